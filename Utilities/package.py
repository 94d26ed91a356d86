"""`./run package`: the archive for the Extensions Manager's "Install from file"."""

import json
import zipfile
from pathlib import Path

import click
import extension

from PerspicaLib import __version__
from PerspicaLib.files.paths import replacing

_SLICER = "Slicer-5.12"


@click.command()
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default="dist")
@click.option(
    "--macos-revision",
    type=click.IntRange(1),
    help="Build for macOS, for the Slicer with this revision (slicer.app.revision).",
)
@click.option("--update", is_flag=True, help="Rewrite the CMake file lists and catalog entry.")
def package(folder: Path, macos_revision: int | None, update: bool) -> None:
    """Build the archive into DIR (dist unless given) from the files that CMake lists."""
    outdated = extension.outdated_files()
    if update:
        for path, text in outdated.items():
            path.write_bytes(text.encode())
            print(f"Updated {path}")
        return
    if outdated:
        names = ", ".join(str(path.relative_to(extension.ROOT)) for path in outdated)
        raise click.ClickException(f"Out of date: {names}. Run ./run package --update")
    top = prefix = f"{extension.NAME}-{__version__}"
    if macos_revision:
        top += f"-macos-{macos_revision}"
        prefix = f"{top}/Slicer.app/Contents/Extensions-{macos_revision}/{extension.NAME}"
    path = folder / f"{top}.zip"
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as zip_,
    ):
        for module in extension.module_folders():
            for name in extension.listed_files(module):
                zip_.write(module / name, f"{prefix}/lib/{_SLICER}/qt-scripted-modules/{name}")
        zip_.write(extension.ROOT / "LICENSE", f"{prefix}/share/{_SLICER}/LICENSE")
        zip_.writestr(f"{prefix}/share/{_SLICER}/{extension.NAME}.s4ext", _description())
    print(path)


def _description() -> str:
    entry = json.loads(extension.CATALOG.read_text(encoding="utf-8"))
    keys = ("depends", "homepage", "contributors", "iconurl", "description", "screenshoturls")
    fields = {
        "scm": "git",
        "scmurl": entry["scm_url"],
        "scmrevision": __version__,
        "build_subdirectory": entry["build_subdirectory"],
        "category": entry["category"],
        "tier": entry["tier"],
        "enabled": 1,
        **{key: extension.variable(f"EXTENSION_{key.upper()}") for key in keys},
    }
    return "".join(f"{key} {value}\n" for key, value in fields.items())


if __name__ == "__main__":
    package(prog_name="./run package")
