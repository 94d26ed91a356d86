"""Keeping each volume's shader equal to what its lens nodes say.

There is one such state in a process, whatever the number of `Logic` objects. It observes the scene
only while the scene has lenses.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import slicer
import vtk

from LensRenderingLib.core import program
from LensRenderingLib.core.levels import outside_with_levels
from LensRenderingLib.logic import frames, nodes, shader, sources
from LensRenderingLib.logic.compiling import CompileWatch
from LensRenderingLib.logic.placing import place_lenses
from LensRenderingLib.logic.rendering import GPU_DISPLAY, rendering_displays
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.observers import Observers
from PerspicaLib.logic.offscreen import three_d_views
from PerspicaLib.logic.scene import current_scene, nodes_of

_MODIFIED = vtk.vtkCommand.ModifiedEvent
_MOVED = slicer.vtkMRMLTransformableNode.TransformModifiedEvent
_VOLUME_EVENTS = (_MODIFIED, _MOVED, slicer.vtkMRMLVolumeNode.ImageDataModifiedEvent)
_SCENE_EVENTS = (
    slicer.vtkMRMLScene.NodeAddedEvent,
    slicer.vtkMRMLScene.NodeRemovedEvent,
    slicer.vtkMRMLScene.EndBatchProcessEvent,
)

Wanted = dict[tuple[Any, int], Callable[[], None]]  # By subject and event.


class _VolumeLenses:
    """The live side of one volume's lenses."""

    def __init__(self, volume: Any) -> None:
        self._volume = volume
        self._needs: frames.FrameNeeds | None = None
        self._hooks: dict[Any, frames.FrameHook] = {}
        self._dragging = False

    def update(self, views: list[tuple[Any, Any]]) -> None:
        self._needs = self._install()
        renderers = {renderer: view for view, renderer in views}
        for renderer in self._hooks.keys() - renderers.keys():
            self._hooks.pop(renderer).close()
        for renderer in renderers.keys() - self._hooks.keys():
            watch = CompileWatch(self._volume.Modified)  # Which the panel follows.
            self._hooks[renderer] = frames.FrameHook(
                renderers[renderer], renderer, lambda: self._needs, watch
            )

    def is_refused(self) -> bool:
        return any(hook.watch.refused for hook in self._hooks.values())

    def close(self) -> None:
        for hook in self._hooks.values():
            hook.close()

    def wanted(self, changed: Callable[[], None]) -> Wanted:
        def set_dragging(dragging: bool) -> None:
            self._dragging = dragging
            changed()

        shown = slicer.vtkMRMLDisplayableNode.DisplayModifiedEvent
        wanted = {(self._volume, event): changed for event in (*_VOLUME_EVENTS, shown)}
        wanted[nodes.shared_node(self._volume), _MODIFIED] = changed
        for lens in nodes.lens_nodes(self._volume):
            wanted |= {(lens, event): changed for event in (_MODIFIED, _MOVED)}
            wanted[lens, lens.PointStartInteractionEvent] = lambda: set_dragging(True)
            wanted[lens, lens.PointEndInteractionEvent] = lambda: set_dragging(False)
            wanted |= {(nodes.linked(lens, nodes.SECOND), e): changed for e in _VOLUME_EVENTS}
            wanted[nodes.linked(lens, nodes.TRANSFER_FUNCTION), _MODIFIED] = changed
        return {key: call for key, call in wanted.items() if key[0] is not None}

    def _install(self) -> frames.FrameNeeds | None:
        volume = self._volume
        displays = sorted(rendering_displays(volume), key=lambda node: not node.GetVisibility())
        display = next((d for d in displays if d.IsA(GPU_DISPLAY)), None)
        placement = place_lenses(volume)
        try:
            sources.scalar_volume(volume)
            outside = outside_with_levels(nodes.outside_of(volume), sources.levels_of(volume))
        except PerspicaError:  # `find_obstacles` tells the user.
            display = None
        if display is None or not placement.lenses or shader.is_replaced(display):
            for unused in displays:
                shader.uninstall(unused)
            return None
        look = display.GetVolumePropertyNode()
        shaded = bool(look and look.GetVolumeProperty().GetShade())
        node = shader.install(
            display,
            program.replacements(placement.lenses, outside),
            program.pack(placement.lenses, outside, shaded=shaded),
        )
        tables = program.tables_texture(placement.lenses)
        textures = [frames.table_source(tables), *map(frames.volume_source, placement.seconds)]
        return frames.FrameNeeds(node, outside, self._dragging, textures)


class _Live:
    def __init__(self) -> None:
        self._volumes: dict[Any, _VolumeLenses] = {}
        self._sides: dict[Any, np.ndarray] = {}
        self._observers = Observers()
        self._observed: Wanted = {}
        self._held = 0

    @contextmanager
    def editing(self) -> Iterator[None]:
        """Make several changes to lens nodes, and follow them once."""
        self._held += 1
        try:
            yield
        finally:
            self._held -= 1
            self.follow()

    def follow(self) -> None:
        """Bring shaders and observers up to date with the scene."""
        scene = current_scene()
        if self._held:
            return
        if scene.IsBatchProcessing():  # Such as a scene that is being loaded. Wait for its end.
            self._observe(self._observed | {(scene, scene.EndBatchProcessEvent): self.follow})
            return
        self._held += 1
        try:
            self._follow()
        finally:
            self._held -= 1

    def is_refused(self, volume: Any) -> bool:
        """Whether a view's graphics driver refused this volume's shader in its last frame."""
        return volume in self._volumes and self._volumes[volume].is_refused()

    def _follow(self) -> None:
        lenses = nodes.lens_nodes()
        self._sides = {lens: _keep_round(lens, self._sides.get(lens)) for lens in lenses}
        volumes = {nodes.linked(lens, nodes.VOLUME) for lens in lenses} - {None}
        for volume in self._volumes.keys() - volumes:
            self._volumes.pop(volume).close()
        for shared in nodes.shared_nodes():
            if nodes.linked(shared, nodes.VOLUME) not in volumes:
                _give_back(shared)
        wanted: Wanted = {}
        views = three_d_views()
        for volume in volumes:
            if nodes.shared_node(volume) is None:
                nodes.new_shared_node(volume, was_hidden=False)
            live = self._volumes.setdefault(volume, _VolumeLenses(volume))
            live.update(views)
            wanted |= live.wanted(self.follow)
        if volumes:
            wanted |= {(current_scene(), event): self.follow for event in _SCENE_EVENTS}
            for node in (*nodes_of("vtkMRMLViewNode"), *nodes_of("vtkMRMLLayoutNode")):
                wanted[node, _MODIFIED] = self.follow
        self._observe(wanted)

    def _observe(self, wanted: Wanted) -> None:
        for key, call in (self._observed | wanted).items():
            subject, event = key
            # After Slicer's own observers, which make the views and bring nodes up to date.
            self._observers.observe(key, subject if key in wanted else None, [event], call, -10)
        self._observed = wanted


def _give_back(shared: Any) -> None:
    """After a volume's last lens, leave its rendering as it was before the first."""
    volume = nodes.linked(shared, nodes.VOLUME)
    for display in rendering_displays(volume) if volume else ():
        shader.uninstall(display)
        if nodes.was_hidden(shared):
            display.SetVisibility(False)
    nodes.remove_node(shared)


def _keep_round(lens: Any, before: np.ndarray | None) -> np.ndarray:
    """Give all sides of a sphere the length of the one that was dragged. Returns the sides."""
    sides = np.array(lens.GetSize())
    try:
        is_sphere = nodes.settings_of(lens).shape == "sphere"
    except PerspicaError:
        return sides
    if is_sphere and np.ptp(sides) > 0:
        unmoved = before is None or (sides == before).all()
        sides[:] = sides.max() if unmoved else sides[abs(sides - before).argmax()]
        lens.SetSize(*sides)
    return sides


LIVE = _Live()
