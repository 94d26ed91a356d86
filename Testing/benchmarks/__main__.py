import pkgutil
import subprocess
import sys

import benchmarks

known = [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if m.name.startswith("bench_")]
known = [name.removeprefix("bench_") for name in known]
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"No benchmark {', '.join(unknown)}. There are: {', '.join(known)}.")
for name in sys.argv[1:] or known:
    print(f"\n## {name}\n\n| Measure | Result | Target |\n|---|---|---|", flush=True)
    # A process each, so that one's memory and threads do not colour the next.
    subprocess.run([sys.executable, "-m", f"benchmarks.bench_{name}"], check=True)
