"""Gives the whole shader, as VTK builds it, to Khronos's reference compiler.

Mesa accepts some code that other drivers refuse. This needs glslangValidator on the PATH.
"""

import shutil
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import slicer
import vtk

from benchmarks.timing import report
from helpers.lens_scenes import SITUATIONS, add_lens, cone, field
from LensRenderingLib.core.settings import PictureSettings
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.rendering import show_rendering
from LensRenderingLib.logic.studio import Studio
from PerspicaLib.logic.scene import add_node, current_scene

# What VTK asks for, the most that macOS has, and the newest, which reserves the most words.
VERSIONS = (150, 410, 460)
SCENES = {
    **{x: SITUATIONS[x] for x in ("plain", "parallel", "cropped", "translucent model", "jitter")},
    "unshaded": lambda volume, view: unshade(volume),
}


def unshade(volume):
    look = show_rendering(volume).GetVolumePropertyNode().GetVolumeProperty()
    look.ShadeOff()
    look.SetDisableGradientOpacity(True)


def label_map():
    node = add_node("vtkMRMLLabelMapVolumeNode", "Labels")
    slicer.util.updateVolumeFromArray(node, np.arange(27, dtype=np.uint8).reshape(3, 3, 3))
    node.CreateDefaultDisplayNodes()
    return node


def everything(volume):
    for style in ("shell", "direct", "mip", "toon"):
        lens = add_lens(volume, style=style, front="fade", second=field(cone()))
    Logic().set_hull(lens, np.random.default_rng(0).normal(0, 5, (50, 3)))
    Logic().change_outside(volume, stride=2)


def one_lens(style):
    return lambda volume: add_lens(volume, style=style)


def sources_of(volume, add_lenses, situation):
    found = set()

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def keep(mapper, event, program):
        found.add(program.GetFragmentShader().GetSource())

    add_lenses(volume)
    with (
        Studio(volume, PictureSettings(size=(8, 8))) as view,
        situation(volume, view) or nullcontext(),
    ):
        mapper = view.renderer.GetVolumes().GetItemAsObject(0).GetMapper()
        mapper.AddObserver(vtk.vtkCommand.UpdateShaderEvent, keep)
        for _ in range(3):
            view.render()
    current_scene().Clear(0)
    assert found
    assert all("lensAdvance" in source for source in found)
    return found


def is_accepted(compiler, source, version):
    text = source.replace("#version 150", f"#version {version} core")
    done = subprocess.run(
        [compiler, "--stdin", "-S", "frag"], input=text, capture_output=True, text=True
    )
    if done.returncode:
        print(done.stdout, file=sys.stderr)
    return not done.returncode


def measure(compiler):
    sources = sources_of(label_map(), everything, SCENES["plain"])
    for situation in SCENES.values():
        sources |= sources_of(field(cone()), everything, situation)
    for style in ("carve", "toon", "direct", "mip"):
        sources |= sources_of(field(cone()), one_lens(style), SCENES["plain"])
    for version in VERSIONS:
        accepted = sum(is_accepted(compiler, source, version) for source in sources)
        report(f"Shaders accepted as GLSL {version} core", f"{accepted} of {len(sources)}", "all")


if __name__ == "__main__":
    current_scene()
    if found := shutil.which("glslangValidator"):
        measure(found)
    else:
        report("Shaders accepted by glslangValidator", "not run: it is not installed")
