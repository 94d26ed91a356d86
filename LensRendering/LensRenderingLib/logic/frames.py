"""What is done around each frame of each 3D view: binding textures, and choosing the stride."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import get_vtk_array_type

from LensRenderingLib.core.levels import made_finite
from LensRenderingLib.core.settings import OutsideSettings
from LensRenderingLib.logic import shader
from LensRenderingLib.logic.compiling import CompileWatch

MAX_TEXTURE_SIDE = 2048


@dataclass(frozen=True)
class TextureSource:
    """`voxels` is called only when `stamp` has changed."""

    stamp: Callable[[], Hashable]
    voxels: Callable[[], np.ndarray]


@dataclass(frozen=True)
class FrameNeeds:
    """What one volume's lenses need of a view."""

    shader_node: Any
    outside: OutsideSettings
    dragging: bool
    textures: Sequence[TextureSource]


def table_source(tables: np.ndarray | None) -> TextureSource:
    rgba = np.zeros((1, 1, 1, 4), np.float32) if tables is None else tables
    stamp = rgba.tobytes()
    return TextureSource(lambda: stamp, lambda: rgba)


def volume_source(volume: Any) -> TextureSource:
    def voxels() -> np.ndarray:
        array = slicer.util.arrayFromVolume(volume)
        return array if array.dtype == np.uint8 else made_finite(np.asarray(array, np.float32))

    return TextureSource(lambda: volume.GetImageData().GetMTime(), voxels)


def texel_scale(volume: Any) -> float:
    """The value that a texel of 1 stands for. Bytes are uploaded as they are."""
    return 255 if volume.GetImageData().GetScalarType() == vtk.VTK_UNSIGNED_CHAR else 1


class FrameHook:
    """Serves one volume's lenses in one view, which has textures of its own."""

    def __init__(
        self, view: Any, renderer: Any, needs: Callable[[], FrameNeeds | None], watch: CompileWatch
    ) -> None:
        self.watch = watch
        self._view = view
        self._renderer = renderer
        self._needs = needs
        self._textures: list[_Texture] = []
        self._mirrored = False
        # Not the mapper's UpdateShaderEvent, which is skipped in frames that rebuild the shader.
        self._tags = [
            renderer.AddObserver(vtk.vtkCommand.StartEvent, self._start),
            renderer.AddObserver(vtk.vtkCommand.EndEvent, self._end),
        ]

    def close(self) -> None:
        for tag in self._tags:
            self._renderer.RemoveObserver(tag)
        self._keep_textures(0)

    def _start(self, *event: object) -> None:
        if (needs := self._needs()) is None or (actor := self._actor(needs)) is None:
            return  # Texture units are few, so a hidden volume takes none.
        window = self._renderer.GetRenderWindow()
        self._follow_mirroring(actor, window)
        self.watch.start(actor.GetMapper())
        self._keep_textures(len(needs.textures))
        pairs = zip(self._textures, needs.textures, strict=True)
        units = [texture.bind(window, source) for texture, source in pairs]
        coarse = not needs.outside.refine or needs.dragging or _is_interacting(window)
        shader.set_view(
            needs.shader_node,
            stride=needs.outside.stride if coarse else 1,
            units=units,
            drawn=self._view.GetRaycastTechnique() == slicer.vtkMRMLViewNode.Composite,
        )

    def _end(self, *event: object) -> None:
        for texture in self._textures:
            texture.object.Deactivate()
        if needs := self._needs():
            shader.set_view(needs.shader_node)
        self.watch.end()

    def _actor(self, needs: FrameNeeds) -> Any:
        shaders = needs.shader_node.GetShaderProperty()
        actors = (actor for actor in self._renderer.GetVolumes() if actor.GetVisibility())
        return next((actor for actor in actors if actor.GetShaderProperty() is shaders), None)

    def _follow_mirroring(self, actor: Any, window: Any) -> None:
        """VTK winds a volume's box once, so a volume that is mirrored later would vanish."""
        if (mirrored := actor.GetMatrix().Determinant() < 0) != self._mirrored:
            self._mirrored = mirrored
            actor.GetMapper().ReleaseGraphicsResources(window)

    def _keep_textures(self, count: int) -> None:
        for texture in self._textures[count:]:
            texture.object.ReleaseGraphicsResources(texture.object.GetContext())
        self._textures = self._textures[:count]
        self._textures += [_Texture() for _ in range(count - len(self._textures))]


class _Texture:
    def __init__(self) -> None:
        self.object = vtk.vtkTextureObject()
        self._stamp: Hashable = None

    def bind(self, window: Any, source: TextureSource) -> int:
        """Upload the voxels if they changed, and return the texture's unit."""
        texture = self.object
        if source.stamp() != self._stamp or not texture.GetHandle():
            self._stamp = source.stamp()
            voxels = np.ascontiguousarray(source.voxels())
            texture.ReleaseGraphicsResources(window)  # It would keep its old format.
            texture.SetContext(window)
            texture.SetMinificationFilter(texture.Linear)
            texture.SetMagnificationFilter(texture.Linear)
            for set_wrap in (texture.SetWrapS, texture.SetWrapT, texture.SetWrapR):
                set_wrap(texture.ClampToEdge)
            components = voxels.shape[3] if voxels.ndim == 4 else 1
            kind = get_vtk_array_type(voxels.dtype)
            texture.Create3DFromRaw(*voxels.shape[2::-1], components, kind, voxels)
        texture.Activate()
        return texture.GetTextureUnit()


def _is_interacting(window: Any) -> bool:
    """Slicer keeps its interactor style in a state other than 0 while the camera is dragged."""
    interactor = window.GetInteractor()
    style = interactor and vtk.vtkInteractorStyle.SafeDownCast(interactor.GetInteractorStyle())
    return bool(style and style.GetState())
