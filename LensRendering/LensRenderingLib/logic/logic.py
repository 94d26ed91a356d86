"""The module's public logic."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import vtk
from numpy.typing import ArrayLike

from LensRenderingLib.core.hull import hull_around
from LensRenderingLib.core.levels import outside_with_levels
from LensRenderingLib.core.presets import find_preset, suited_preset
from LensRenderingLib.core.settings import MAX_LENSES, HullSettings, LensSettings, OutsideSettings
from LensRenderingLib.core.synthetic import generate_limb
from LensRenderingLib.logic import nodes, sources
from LensRenderingLib.logic.live import LIVE
from LensRenderingLib.logic.obstacles import Obstacle, find_obstacles
from LensRenderingLib.logic.placing import second_grid, settings_in_use
from LensRenderingLib.logic.rendering import is_rendered, show_rendering
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import transform_points
from PerspicaLib.core.memory import require_memory
from PerspicaLib.logic.scene import in_scene, undone_on_error
from PerspicaLib.logic.transforms import parent_to_world
from PerspicaLib.logic.volumes import node_from_image


class Logic:
    """Lenses in Slicer's volume rendering.

        logic = Logic()
        ct, pet = logic.load_sample()
        lens = logic.add_lens(ct, LensSettings(style="toon", front="hide"), radius=30)
        logic.change(lens, style="direct")
        logic.set_second_volume(lens, pet)
        lens.SetCenter(10, 0, 5)
        logic.remove_lens(lens)

    A lens is a markups ROI node: move it, resize it or put it under a transform like any other.
    All state is in the scene, so every `Logic` sees the same lenses.
    """

    def add_lens(
        self,
        volume: Any,
        settings: LensSettings | None = None,
        *,
        centre: Sequence[float] | None = None,
        radius: float | Sequence[float] | None = None,
        second: Any = None,
        parent: Any = None,
    ) -> Any:
        """Add a lens to a volume or sequence, turning its rendering on if needed.

        `centre` is in the world, or in the frame of the transform node `parent`, and defaults to
        the volume's centre, or to that frame's origin. `radius` is one or three half-sides in mm.
        Without `settings`, the lens gets a preset that suits the data.
        """
        volume = sources.scalar_volume(volume)
        if not sources.has_voxels(volume):
            raise PerspicaError(f"'{volume.GetName()}' is empty. Choose one that holds an image.")
        if len(self.lenses(volume)) >= MAX_LENSES:
            raise PerspicaError(f"A volume shows at most {MAX_LENSES} lenses. Remove one first.")
        second = _checked_second(second)
        if settings is None:
            suited = "uptake" if second else suited_preset(sources.levels_of(volume))
            settings = find_preset(suited).lens
        _check_shape(settings, None)
        middle, sides = sources.world_box(volume)
        place = (np.zeros(3) if parent else middle) if centre is None else _vector(centre, "Centre")
        radii = _radii(np.median(sides) / 5 if radius is None else radius, settings)
        with LIVE.editing(), undone_on_error():
            if nodes.shared_node(volume) is None:
                nodes.new_shared_node(volume, was_hidden=not is_rendered(volume))
            show_rendering(volume)
            lens = nodes.new_lens(volume, settings)
            lens.SetAndObserveTransformNodeID(parent.GetID() if parent else None)
            lens.SetCenter(*place)
            lens.SetSize(*2 * radii)
            nodes.link(lens, nodes.SECOND, second)
        return lens

    def remove_lens(self, lens: Any) -> None:
        """After a volume's last lens, its rendering is as it was before the first."""
        with LIVE.editing():
            nodes.remove_node(lens)

    def lenses(self, volume: Any = None) -> list[Any]:
        """The scene's lenses, or one volume's. Where two overlap, the later one is drawn."""
        return nodes.lens_nodes(volume and sources.scalar_volume(volume))

    def volume(self, lens: Any) -> Any:
        return nodes.linked(lens, nodes.VOLUME)

    def settings(self, lens: Any, *, in_use: bool = False) -> LensSettings:
        """With `in_use`, the values that are left to the data are filled in."""
        return settings_in_use(lens) if in_use else nodes.settings_of(lens)

    def change(self, lens: Any, **changes: Any) -> None:
        """Change some of a lens's `LensSettings`."""
        settings = nodes.settings_of(lens).replace(**changes)
        _check_shape(settings, lens)
        with LIVE.editing():
            nodes.store_settings(lens, settings)

    def apply_preset(self, lens: Any, name: str) -> None:
        """Set the lens's look and its volume's outside. A hull stays a hull."""
        preset, now = find_preset(name), nodes.settings_of(lens)
        shape = "hull" if now.shape == "hull" else preset.lens.shape
        outside = preset.outside.as_dict()
        del outside["stride"], outside["refine"]
        with LIVE.editing():
            self.change(lens, **preset.lens.replace(shape=shape).as_dict())
            self.set_transfer_function(lens, None)
            self.change_outside(self.volume(lens), **outside)

    def set_hull(
        self,
        lens: Any,
        source: Any,
        segment: str | None = None,
        settings: HullSettings | None = None,
    ) -> None:
        """Shape and place the lens as the convex hull of a model, point list or segmentation.

        `segment` is one segment's ID or name. The lens goes under the source's parent transform,
        and does not follow later edits of the source. `source` may also be an (n, 3) array.
        """
        current = nodes.settings_of(lens)
        if hasattr(source, "GetName"):
            points = np.reshape(sources.world_points(source, segment), (-1, 3))
            points = transform_points(np.linalg.inv(parent_to_world(source)), points)
            name, parent = f"'{segment or source.GetName()}'", source.GetTransformNodeID()
        else:
            points, name, parent = source, "The hull", None
        hull = hull_around(points, settings or HullSettings(), name)
        with LIVE.editing():
            lens.SetAndObserveTransformNodeID(parent)
            lens.GetObjectToNodeMatrix().DeepCopy(vtk.vtkMatrix4x4())
            lens.SetCenter(*hull.centre)
            lens.SetSize(*2 * hull.radii)
            nodes.store_planes(lens, hull.planes)
            nodes.store_settings(lens, current.replace(shape="hull"))

    def set_carrier(self, lens: Any, transform: Any) -> None:
        """Let a transform carry the lens at its origin. `None` leaves the lens where it is now."""
        nodes.settings_of(lens)
        with LIVE.editing():
            if transform is None:
                lens.HardenTransform()
            else:
                lens.SetAndObserveTransformNodeID(transform.GetID())
                lens.SetCenter(0, 0, 0)

    def second_volume(self, lens: Any) -> Any:
        return nodes.linked(lens, nodes.SECOND)

    def set_second_volume(self, lens: Any, second: Any) -> None:
        """Draw this volume or sequence in the lens, in the lens's style. `None` undoes it.

        It keeps its own grid and parent transform, and its voxels may keep changing.
        """
        nodes.settings_of(lens)
        with LIVE.editing():
            nodes.link(lens, nodes.SECOND, _checked_second(second))

    def transfer_function(self, lens: Any) -> Any:
        return nodes.linked(lens, nodes.TRANSFER_FUNCTION)

    def set_transfer_function(self, lens: Any, volume_property: Any) -> None:
        """Use a volume property node in place of the window and colour map. `None` undoes it."""
        nodes.settings_of(lens)
        is_property = in_scene(volume_property) and volume_property.IsA("vtkMRMLVolumePropertyNode")
        if volume_property is not None and not is_property:
            raise PerspicaError("A transfer function is a volume property node of this scene.")
        with LIVE.editing():
            nodes.link(lens, nodes.TRANSFER_FUNCTION, volume_property)

    def outside(self, volume: Any, *, in_use: bool = False) -> OutsideSettings:
        volume = sources.scalar_volume(volume)
        settings = nodes.outside_of(volume)
        return outside_with_levels(settings, sources.levels_of(volume)) if in_use else settings

    def change_outside(self, volume: Any, **changes: Any) -> None:
        """Change some of the `OutsideSettings` of a volume that has a lens."""
        volume = sources.scalar_volume(volume)
        if not self.lenses(volume):
            raise PerspicaError(f"'{volume.GetName()}' has no lens, so no outside. Add one first.")
        settings = nodes.outside_of(volume).replace(**changes)
        with LIVE.editing():
            nodes.store_outside(nodes.shared_node(volume), settings)

    def obstacles(self, volume: Any) -> list[Obstacle]:
        """Why this volume's lenses are not shown as they should be."""
        return find_obstacles(sources.scalar_volume(volume))

    def restore(self) -> None:
        """Rebuild the lenses of a loaded scene from their settings. Slicer calls this by itself."""
        LIVE.follow()

    def load_sample(self) -> list[Any]:
        """A generated CT of a forearm, and a PET of it on another grid."""
        limb = generate_limb()
        return [node_from_image(limb.ct, "Forearm CT"), node_from_image(limb.pet, "Forearm PET")]


def _checked_second(node: Any) -> Any:
    if node is None:
        return None
    second = sources.scalar_volume(node)
    if sources.has_voxels(second):
        size = 3 * 4 * math.prod(second_grid(second).shape)  # As floats: two copies and a texture.
        require_memory(size, f"Showing '{second.GetName()}'", "Crop or resample it.")
    return second


def _check_shape(settings: LensSettings, lens: Any) -> None:
    if settings.shape == "hull" and (lens is None or nodes.planes_of(lens) is None):
        raise PerspicaError("A hull needs a model, segment or point list. Choose one first.")


def _vector(values: ArrayLike, label: str) -> np.ndarray:
    vector = np.asarray(values, dtype=float)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise PerspicaError(f"{label} takes three finite numbers, not {vector.tolist()}.")
    return vector


def _radii(radius: ArrayLike, settings: LensSettings) -> np.ndarray:
    radii = _vector(np.repeat(radius, 3) if np.size(radius) == 1 else radius, "Radius")
    if radii.min() <= 0:
        raise PerspicaError(f"Radius must be above 0 mm, not {radii.min():g}.")
    if settings.shape == "sphere" and np.ptp(radii):
        raise PerspicaError("A sphere has one radius. For three, use the shape ellipsoid.")
    return radii
