"""What a release promises. Run this at a release, to keep its surface and a scene."""

import dataclasses
import importlib
import inspect
import re
import tempfile
from pathlib import Path

import click
import numpy as np

from helpers.manual import ROOT
from PerspicaLib import __version__
from PerspicaLib.commands.main import perspica

RELEASES = ROOT / "Testing" / "releases"
MODULES = ("AnatomyMAP", "LensRendering", "OrganFitter", "TNVDeconvolution", "TrackedUS")
_SHARED = (
    "core.errors core.overrides core.progress core.scan core.units core.volume files.images "
    "logic.records logic.scan_edits logic.scene logic.segments logic.tables logic.volumes"
)


def all_commands(group=perspica, words=()):
    for name in group.list_commands(click.Context(group)):
        found = group.get_command(click.Context(group), name)
        if isinstance(found, click.Group):
            yield from all_commands(found, (*words, name))
        else:
            yield " ".join((*words, name)), found


def surface():
    """Each command, and each class and function that the manual names, with what it takes."""
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    named = set(re.findall(r"`(\w+)[`(]", manual))
    found = {
        f"perspica {name}": [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)]
        for name, command in all_commands()
    }
    packages = [f"{m}Lib.logic" for m in MODULES] + [f"PerspicaLib.{m}" for m in _SHARED.split()]
    for package in map(importlib.import_module, packages):
        own = [name for name, item in vars(package).items() if inspect.getmodule(item) is package]
        for name in getattr(package, "__all__", own):
            if package.__name__.startswith("PerspicaLib") and name not in named:
                continue
            item = getattr(package, name)
            found[f"{package.__name__}.{name}"] = _parameters(item)
            for method, function in inspect.getmembers(item, inspect.isfunction):
                if name == "Logic" and method in named:
                    found[f"{package.__name__}.Logic.{method}"] = _parameters(function)[1:]
    return found


def _parameters(item):
    """Those that may be given by position start with their place."""
    if inspect.isclass(item) and not dataclasses.is_dataclass(item):
        return []
    parameters = inspect.signature(item).parameters.values()
    return [
        p.name if p.kind == p.KEYWORD_ONLY else f"{n}:{p.name}" for n, p in enumerate(parameters)
    ]


def fill_scene(host):
    """A little of everything that a scene stores. test_releases.py knows these numbers."""
    from AnatomyMAPLib.files.sinograms import write_sinogram
    from helpers.amap_cases import blob_sinogram, geometry
    from LensRenderingLib.logic import LensSettings
    from PerspicaLib.core.grid import Grid
    from PerspicaLib.core.overrides import ScanOverrides
    from PerspicaLib.core.scan import ScanFacts, Timing
    from PerspicaLib.core.volume import DynamicVolume
    from PerspicaLib.logic.scan_edits import set_scan_edits
    from PerspicaLib.logic.segments import segment_mask
    from PerspicaLib.logic.volumes import node_from_image
    from TNVDeconvolutionLib.logic import TNVSettings
    from TrackedUSLib.logic import Pose, TrackedFrame

    amap, lenses, fitter, tnv, ultrasound = (host.open(name).logic for name in MODULES)
    atlas, grid = fitter.load_atlas(), Grid.centred((64, 20, 24), 1.2, (0, 0, 10))
    picked = ("heart", "bladder", "kidney_left", "kidney_right")
    hot = sum(segment_mask(atlas, name, grid) for name in picked).astype(np.float32)
    facts = ScanFacts("F18", dose_bq=8e6, injection_s=0, decay_corrected=True, decay_reference_s=0)
    timing = Timing((0, 60), (60, 240))
    frames = DynamicVolume(np.stack([4e5 * hot, 8e5 * hot]), grid.ijk_to_ras, timing=timing)
    pet = node_from_image(frames.replace(units="Bq/ml", facts=facts), "PET")
    set_scan_edits(pet, ScanOverrides(weight_kg=0.025))
    picks = None
    for name in picked:
        picks = fitter.pick_segment(pet, name, atlas, name, output=picks)
    organs = fitter.fit(pet, picks)
    organs.SetName("Organs")
    fitter.curves(pet, organs).SetName("Curves")
    tnv.deconvolve(pet, TNVSettings(fwhm=1.5, noise=1e4, iterations=2)).SetName("Sharp")
    lens = lenses.add_lens(pet, LensSettings(style="toon", iso=2e5))
    lenses.set_hull(lens, organs, "liver")
    with tempfile.TemporaryDirectory() as folder:
        write_sinogram(Path(folder, "Sinogram.hs"), blob_sinogram(geometry(), (0, 0, 21), 8))
        amap.load_sinogram(Path(folder, "Sinogram.hs"))
    poses = [np.eye(4) + np.eye(4, k=3) * n / 3 for n in range(3)]
    sweep = [
        TrackedFrame(np.full((1, 4, 5), 70, np.uint8), 0.1 * n, {"ImageToReference": Pose(pose)})
        for n, pose in enumerate(poses)
    ]
    ultrasound.add_frames(sweep, "Sweep")
    host.open("TNVDeconvolution").all_sections[0].ui.fwhm.text = "4 4 6"
    for node in (atlas, picks):
        node.GetScene().RemoveNode(node)


if __name__ == "__main__":
    from perspica_host.host import Host
    from PerspicaLib.logic.scene import save_scene

    lines = (" ".join([f"{name}:", *words]) + "\n" for name, words in sorted(surface().items()))
    RELEASES.mkdir(exist_ok=True)
    (RELEASES / f"{__version__}.txt").write_text("".join(lines), "utf-8")
    running = Host()
    fill_scene(running)
    save_scene(RELEASES / f"{__version__}.mrb")
    running.close()
