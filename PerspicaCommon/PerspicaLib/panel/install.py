"""Installing optional packages into Slicer, on first use and with the user's consent."""

import importlib
import importlib.util
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import TypeVar

import qt

from PerspicaLib.core.errors import MissingPackageError, PerspicaError, warn

T = TypeVar("T")

_BUNDLED = ("numpy", "scipy", "SimpleITK", "pydicom", "pillow")
_NUMBA_OFFERED = "Perspica/NumbaOffered"


def ensure_package(package: str, purpose: str) -> None:
    """Install a package unless it is there. Slicer asks first; its own packages never change."""
    if importlib.util.find_spec(package):
        return
    import slicer.packaging

    with tempfile.TemporaryDirectory() as folder:
        pins = Path(folder, "constraints.txt")
        pins.write_text("".join(f"{n}=={metadata.version(n)}\n" for n in _BUNDLED), "ascii")
        try:
            slicer.packaging.pip_ensure(package, constraints=str(pins), requester="Perspica")
        except subprocess.CalledProcessError as error:
            raise PerspicaError(
                f"{purpose} needs the Python package {package}, and installing it failed. Check "
                "the network connection and try again; Slicer's log has the details."
            ) from error
        except RuntimeError:
            pass  # Declined.
    importlib.invalidate_caches()
    if not importlib.util.find_spec(package):
        raise PerspicaError(
            f"{purpose} needs the Python package {package}, which was not installed. Try again "
            "and accept the installation."
        )


def installing_missing(work: Callable[[], T]) -> T:
    """Do the work. If it lacks a package, offer that and do the work again."""
    try:
        return work()
    except MissingPackageError as missing:
        ensure_package(missing.package, missing.purpose)
        return work()


def offer_numba() -> None:
    """Offer numba once. Without it the NumPy twins run, so a refusal is only a note."""
    settings = qt.QSettings()
    no_wheel = sys.platform == "darwin" and platform.machine() == "x86_64"
    if no_wheel or settings.contains(_NUMBA_OFFERED) or importlib.util.find_spec("numba"):
        return
    settings.setValue(_NUMBA_OFFERED, True)
    try:
        ensure_package("numba", "The fastest code")
    except PerspicaError:
        warn(
            "numba was not installed, so slower NumPy code runs, with the same results. To be "
            f"asked again, enter qt.QSettings().remove('{_NUMBA_OFFERED}') in the Python console."
        )
