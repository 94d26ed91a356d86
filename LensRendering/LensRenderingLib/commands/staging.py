"""The scene that `lens render` takes its picture of."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from LensRenderingLib.commands.requests import LensRequest
from LensRenderingLib.core.settings import LensSettings, OutsideSettings, StageSettings
from LensRenderingLib.logic import Logic, loading, nodes, sources
from LensRenderingLib.logic.rendering import show_rendering
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.logic.scene import current_scene, module_logic
from PerspicaLib.logic.transforms import to_vtk_matrix


@dataclass(frozen=True)
class Staged:
    """The volume node, and every value in use, as the record and `--json` give them."""

    volume: Any
    facts: dict[str, Any]


@contextmanager
def staged(
    path: Path,
    lenses: Sequence[LensRequest],
    outside: OutsideSettings,
    transfer_function: Path | None,
    stage: StageSettings,
) -> Iterator[Staged]:
    current_scene().Clear(0)
    try:
        logic = Logic()
        volume = loading.load_volume(path, stage.frame)
        display = show_rendering(volume)
        if transfer_function:
            look = loading.load_transfer_function(transfer_function)
            display.SetAndObserveVolumePropertyNodeID(look.GetID())
        if stage.crop:
            _crop(display, stage.crop)
        described = [_add(logic, volume, request, stage) for request in lenses]
        if not lenses and (outside.outside != "own" or outside.stride > 1):
            _add_idle_lens(logic, volume)
        if logic.lenses(volume):
            logic.change_outside(volume, **outside.as_dict())
        refuse_obstacles(volume)
        facts = {
            "volume_center": sources.world_box(volume)[0],
            "levels": sources.levels_of(volume),
            "lenses": described,
            "outside": logic.outside(volume, in_use=True),
        }
        yield Staged(volume, facts)
    finally:
        current_scene().Clear(0)


def refuse_obstacles(volume: Any) -> None:
    if obstacles := Logic().obstacles(volume):
        raise PerspicaError(obstacles[0].text)


def _add(logic: Logic, volume: Any, request: LensRequest, stage: StageSettings) -> dict[str, Any]:
    pose = request.pose
    second = request.second and loading.load_volume(request.second, stage.frame)
    lens = logic.add_lens(
        volume, request.settings, centre=pose.centre, radius=pose.radius, second=second
    )
    turned = np.eye(4)
    turned[:3, :3] = Rotation.from_euler("xyz", pose.rotate, degrees=True).as_matrix()
    turned[:3, 3] = lens.GetCenter()
    lens.GetObjectToNodeMatrix().DeepCopy(to_vtk_matrix(turned))
    if request.hull:
        points = loading.load_points(request.hull, request.label)
        try:
            logic.set_hull(lens, points, settings=request.hull_settings)
        except PerspicaError as error:
            raise PerspicaError(f"{request.hull}: {error}") from None
    if request.transfer_function:
        logic.set_transfer_function(lens, loading.load_transfer_function(request.transfer_function))
    lens.SetDisplayVisibility(stage.handles)
    lens.GetDisplayNode().SetOutlineVisibility(True)
    for shown in filter(None, (volume, second)):
        _warn_if_apart(lens, shown)
    files = {name: getattr(request, name) for name in ("hull", "second", "transfer_function")}
    return {
        "center": list(lens.GetCenter()),
        "radius": np.divide(lens.GetSize(), 2),
        "rotate": pose.rotate,
        **logic.settings(lens, in_use=True).as_dict(),
        **{name: path.name for name, path in files.items() if path},
        **({"label": request.label, **request.hull_settings.as_dict()} if request.hull else {}),
    }


def _add_idle_lens(logic: Logic, volume: Any) -> None:
    """The outside is drawn by the lenses' shader, so it needs a lens, though one far from view."""
    centre, sides = sources.world_box(volume)
    lens = logic.add_lens(volume, LensSettings(style="same"), centre=centre + 2 * sides)
    lens.SetDisplayVisibility(False)


def _warn_if_apart(lens: Any, volume: Any) -> None:
    pose = nodes.unit_to_world(lens)
    centre, sides = sources.world_box(volume)
    if (abs(pose[:3, 3] - centre) > sides / 2 + abs(pose[:3, :3]).sum(axis=1)).any():
        place = " ".join(f"{x:.1f}" for x in centre)
        warn(f"A lens lies outside '{volume.GetName()}', whose centre is at RAS {place}.")


def _crop(display: Any, bounds: Sequence[float]) -> None:
    low, high = np.sort(np.reshape(bounds, (3, 2))).T
    roi = module_logic("VolumeRendering").CreateROINode(display)
    roi.GetObjectToNodeMatrix().Identity()
    roi.SetCenter(*(low + high) / 2)
    roi.SetSize(*high - low)
    roi.SetDisplayVisibility(False)
    display.SetCroppingEnabled(True)
