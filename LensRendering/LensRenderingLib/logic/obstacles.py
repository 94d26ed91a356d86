"""The modes in which Slicer cannot show a lens, each with the switch that ends it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import slicer

from LensRenderingLib.logic import nodes, shader, sources
from LensRenderingLib.logic.live import LIVE
from LensRenderingLib.logic.placing import place_lenses
from LensRenderingLib.logic.rendering import (
    GPU_DISPLAY,
    is_rendered,
    rendering_displays,
    show_rendering,
)
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.scene import module_logic, nodes_of


@dataclass(frozen=True)
class Obstacle:
    """Why a lens is not shown as it should be. `fix()` does what `remedy` says, if there is one."""

    text: str
    remedy: str = ""
    fix: Callable[[], object] = lambda: None


def find_obstacles(volume: Any) -> list[Obstacle]:
    return [*_of_displays(volume), *_of_views(volume), *_of_lenses(volume)]


def _of_displays(volume: Any) -> Iterator[Obstacle]:
    if not sources.has_voxels(volume):
        yield Obstacle(f"'{volume.GetName()}' is empty. Choose a volume that holds an image.")
    elif not is_rendered(volume):
        yield Obstacle(
            f"Volume rendering of '{volume.GetName()}' is off.",
            "Turn it on",
            lambda: show_rendering(volume),
        )
    for display in rendering_displays(volume):
        if not display.IsA(GPU_DISPLAY):
            method = "CPU" if "CPU" in display.GetClassName() else "Multi-volume"
            yield Obstacle(
                f"{method} rendering runs no shader of a single volume, so it shows no lens.",
                "Switch to GPU ray casting",
                _use_gpu,
            )
        elif shader.is_replaced(display):
            yield Obstacle(
                "Another module has replaced this volume's whole shader. Turn its effect off."
            )
    if LIVE.is_refused(volume):
        yield Obstacle(
            f"The graphics driver refused the shader of '{volume.GetName()}', and the error log "
            "has its reasons. Turn other modules' effects off, or try fewer lenses."
        )


def _use_gpu() -> None:
    logic = module_logic("VolumeRendering")
    first = nodes_of("vtkMRMLVolumeRenderingDisplayNode")[0]
    if first.IsA(GPU_DISPLAY):  # Slicer looks only at the first, and would see nothing to change.
        logic.ChangeVolumeRenderingMethod("vtkMRMLCPURayCastVolumeRenderingDisplayNode")
    logic.ChangeVolumeRenderingMethod(GPU_DISPLAY)


def _of_views(volume: Any) -> Iterator[Obstacle]:
    displays = rendering_displays(volume)
    views = [
        view
        for view in nodes_of("vtkMRMLViewNode")
        if any(display.IsDisplayableInView(view.GetID()) for display in displays)
    ]
    composite = slicer.vtkMRMLViewNode.Composite
    if projecting := [view for view in views if view.GetRaycastTechnique() != composite]:
        yield Obstacle(
            f"Maximum or minimum intensity projection, in {_names(projecting)}, keeps one value "
            "of each ray, so it shows no lens.",
            "Switch to composite rendering",
            lambda: [view.SetRaycastTechnique(composite) for view in projecting],
        )
    if shadowed := [view for view in views if view.GetShadowsVisibility()]:
        yield Obstacle(
            f"Ambient shadows, in {_names(shadowed)}, do not see what a lens draws, and fall "
            "in the wrong places.",
            "Turn shadows off",
            lambda: [view.SetShadowsVisibility(False) for view in shadowed],
        )


def _names(views: list[Any]) -> str:
    return ", ".join(f"view {view.GetLayoutLabel() or view.GetLayoutName()}" for view in views)


def _of_lenses(volume: Any) -> Iterator[Obstacle]:
    try:
        nodes.outside_of(volume)
    except PerspicaError as error:
        yield Obstacle(f"No lens is drawn. {error}")
    yield from map(Obstacle, place_lenses(volume).faults)
    for lens in nodes.lens_nodes(volume):
        parent = lens.GetParentTransformNode()
        if parent and not parent.IsTransformToWorldLinear():
            yield Obstacle(
                f"'{lens.GetName()}' lies under the warping transform "
                f"'{parent.GetName()}'. It moves with it, but cannot bend.",
                "Harden the lens's transform",
                lens.HardenTransform,
            )
