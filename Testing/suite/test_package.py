import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import PIL.Image
import pytest

from perspica_host.host import CHECKOUT, dropped_folders

MODULES = {"AnatomyMAP", "LensRendering", "OrganFitter", "TNVDeconvolution", "TrackedUS"}


def utility(name, *words):
    line = [sys.executable, CHECKOUT / "Utilities" / name, *words]
    return subprocess.run(line, capture_output=True, text=True, check=False)


def build(folder, *words):
    """Fails where the CMake lists or the catalog entry disagree with the tree."""
    built = utility("package.py", folder, *words)
    assert built.returncode == 0, built.stderr
    return zipfile.ZipFile(built.stdout.strip())


@pytest.mark.timeout(600)
def test_the_archive_alone_passes_every_self_test_with_only_slicers_packages(tmp_path):
    with build(tmp_path) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path / "an é")
    assert len(names) == len(set(names)), "Two modules ship a file of the same name."
    (top,) = (tmp_path / "an é").iterdir()
    description = (top / "share/Slicer-5.12/Perspica.s4ext").read_text()
    assert "\ndepends NA\n" in description
    script = Path(__file__).with_name("as_installed.py")
    ended = subprocess.run(
        [sys.executable, script, top / "lib/Slicer-5.12/qt-scripted-modules"],
        env={**os.environ, "PYTHONPATH": str(CHECKOUT / "Testing")},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert ended.returncode == 0, ended.stderr
    assert set(ended.stdout.split()) == MODULES | {"PerspicaCommon"}


def test_the_macos_archive_lies_under_its_revision(tmp_path):
    with build(tmp_path, "--macos-revision", "34045") as archive:
        inner = {name.partition("/")[2] for name in archive.namelist()}
    prefix = "Slicer.app/Contents/Extensions-34045/Perspica/"
    assert all(name.startswith(prefix) for name in inner)
    assert prefix + "lib/Slicer-5.12/qt-scripted-modules/TrackedUS.py" in inner


def test_dropping_the_checkout_finds_every_module_and_nothing_else():
    folders = dropped_folders(CHECKOUT)
    assert {folder.name for folder in folders} == MODULES | {"PerspicaCommon"}
    for folder in folders:
        assert [path.stem for path in folder.glob("*.py")] == [folder.name]
        with PIL.Image.open(folder / "Resources" / "Icons" / f"{folder.name}.png") as icon:
            assert icon.size == (128, 128)


def test_the_catalog_entry_has_only_keys_that_the_index_knows():
    keys = set(json.loads((CHECKOUT / "Perspica.json").read_text()))
    required = {"$schema", "category", "scm_url"}
    assert (
        required
        <= keys
        <= required | {"scm_revision", "build_dependencies", "build_subdirectory", "tier"}
    )


@pytest.mark.skipif(os.name != "posix", reason="The stand-in launcher is a shell script.")
def test_a_failing_self_test_in_a_real_slicer_fails_the_run(tmp_path):
    launcher = tmp_path / "Slicer"
    launcher.write_text('#!/bin/sh\ncase "$*" in *"selfTests[\'TrackedUS\']"*) exit 1;; esac\n')
    launcher.chmod(0o755)
    ended = utility("run_in_slicer.py", tmp_path)
    assert ended.returncode == 1
    assert "TrackedUS: FAILED" in ended.stdout
    assert ended.stdout.endswith("5 passed, 1 failed\n")
