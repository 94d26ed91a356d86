"""What the CMake files say of the extension, and keeping them in step with the tree."""

import json
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NAME = "Perspica"
CATALOG = ROOT / f"{NAME}.json"


def variable(name: str) -> str:
    """A quoted variable of the top-level CMakeLists.txt."""
    return re.findall(rf'set\({name} "(.*)"\)', _cmake(ROOT))[0]


def module_folders() -> list[Path]:
    return [ROOT / name for name in re.findall(r"add_subdirectory\((\w+)\)", _cmake(ROOT))]


def listed_files(folder: Path) -> list[str]:
    lists = re.findall(r"set\(MODULE_PYTHON_\w+\s(.*?)\)", _cmake(folder), re.DOTALL)
    return [name for text in lists for name in text.split()]


def outdated_files() -> dict[Path, str]:
    """The right text of each CMake or catalog file that disagrees with the tree."""
    wanted = {folder / "CMakeLists.txt": _with_lists(folder) for folder in module_folders()}
    entry = json.loads(CATALOG.read_text(encoding="utf-8"))
    entry["scm_url"] = variable("EXTENSION_HOMEPAGE").partition("#")[0] + ".git"
    wanted[CATALOG] = json.dumps(entry, indent=2) + "\n"
    return {path: text for path, text in wanted.items() if path.read_text("utf-8") != text}


def _with_lists(folder: Path) -> str:
    # Commands need packages that Slicer lacks, and never run in it.
    scripts = [p for p in folder.rglob("*.py") if "commands" not in p.relative_to(folder).parts]
    resources = [p for p in folder.glob("Resources/**/[!.]*") if p.is_file()]
    text = _cmake(folder)
    for kind, paths in (("SCRIPTS", scripts), ("RESOURCES", resources)):
        names = sorted(path.relative_to(folder).as_posix() for path in paths)
        lines = "".join(f"  {name}\n" for name in names)
        text = re.sub(rf"(set\(MODULE_PYTHON_{kind}\n)[^)]*", rf"\g<1>{lines}  ", text)
    return text


def _cmake(folder: Path) -> str:
    return (folder / "CMakeLists.txt").read_text(encoding="utf-8")
