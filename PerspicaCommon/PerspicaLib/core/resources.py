"""Finding a module's Resources folder."""

import importlib.resources
from pathlib import Path


def resource_path(library: str, name: str) -> Path:
    """For example `resource_path("LensRenderingLib", "Shaders/LensRenderingMarch.glsl")`.

    Resources lie beside the library in Slicer and in a checkout, and inside it in a wheel.
    """
    folder = Path(str(importlib.resources.files(library)))
    inside = folder / "Resources"
    return (inside if inside.is_dir() else folder.parent / "Resources") / name
