"""Starts the host on an unpacked archive, as Slicer would, and runs what Slicer's tests run.

Nothing of the checkout, and no package that Slicer lacks, can be imported.
"""

import builtins
import importlib
import sys
import unittest
from pathlib import Path

folder = Path(sys.argv[1])
checkout = Path(__file__).parents[2]
sys.path[:] = [str(folder), *(p for p in sys.path if not any(Path(p).glob("*Lib/core")))]
for absent in (
    "click",
    "distributed",
    "matplotlib",
    "nibabel",
    "numba",
    "psutil",
    "pyigtl",
    "rich",
    "skimage",
):
    sys.modules[absent] = None

import slicer

from perspica_host.faults import watch_faults
from perspica_host.host import Host

imported, real_import = set(), builtins.__import__


def noting_import(name, scope=None, *args, **kwargs):
    if str(folder) in (scope or {}).get("__file__", ""):
        imported.add(name.partition(".")[0])
    return real_import(name, scope, *args, **kwargs)


with watch_faults() as faults:
    # The host has loaded parts of the library for itself; start-up must do without them.
    for name in [name for name in sys.modules if name.startswith("PerspicaLib")]:
        del sys.modules[name]
    builtins.__import__ = noting_import
    host = Host([folder])
    builtins.__import__ = real_import
    assert not imported & {"numpy", "scipy", "SimpleITK", "pydicom"}, f"Start-up imports {imported}"
    for name in slicer.selfTests:
        module = slicer.util.getModule(name)
        assert module.acknowledgementText
        assert module.contributors
        assert module.widgetRepresentation() == module.widgetRepresentation()
        module.setMRMLScene(slicer.vtkMRMLScene())
        module.setMRMLScene(slicer.mrmlScene)
        assert unittest.TestLoader().loadTestsFromName(name).countTestCases() == 1
        slicer.selfTests[name]()
        sys.stdout.write(name + "\n")
    for path in folder.glob("*Lib/**/*.py"):
        if "import numba" not in (text := path.read_text("utf-8")) and "from numba" not in text:
            importlib.import_module(
                ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")
            )
    host.close()
assert not faults, faults
strays = [
    name
    for name, m in sys.modules.items()
    if "Lib" in name and str(checkout) in str(getattr(m, "__file__", ""))
]
assert not strays, strays
