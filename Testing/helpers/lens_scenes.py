"""Volumes whose pictures are known in closed form, and the situations that a lens must suit."""

from contextlib import nullcontext

import numpy as np
import slicer
import vtk
from scipy.spatial.transform import Rotation

from helpers.real_files import DATA
from LensRenderingLib.core.settings import LensSettings, PictureSettings
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.rendering import show_rendering
from LensRenderingLib.logic.sources import world_box
from LensRenderingLib.logic.studio import Studio
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.offscreen import OffscreenThreeDView
from PerspicaLib.logic.scene import add_node, module_logic, nodes_of
from PerspicaLib.logic.transforms import to_vtk_matrix
from PerspicaLib.logic.volumes import node_from_image

RED, GREEN, BLUE, WHITE = (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)
SIDE_MM = 40  # Between the outermost voxel centres of `field`'s default grid.


def real_volumes():
    return DATA / "volumes"


def points_of(grid):
    return grid.to_ras(np.indices(grid.shape)[::-1].transpose(1, 2, 3, 0))


def field(function, grid=None, dtype=np.float32):
    """A volume node that holds function(points), by default in a cube around the origin."""
    grid = grid or Grid.centred((SIDE_MM + 1,) * 3, 1)
    voxels = np.broadcast_to(function(points_of(grid)), grid.shape).astype(dtype)
    return node_from_image(Volume(voxels, grid.ijk_to_ras), "Field")


def cone(centre=(0, 0, 0)):
    """100 less the distance from a point: the isosurface at 100 - r is a ball of radius r."""
    return lambda points: 100 - np.linalg.norm(points - centre, axis=-1)


def paint(node, rows):
    """Give a volume property node unshaded rows of (value, colour, opacity per voxel)."""
    look = node.GetVolumeProperty()
    look.ShadeOff()
    look.SetInterpolationTypeToLinear()
    look.GetRGBTransferFunction().RemoveAllPoints()
    look.GetScalarOpacity().RemoveAllPoints()
    for value, colour, opacity in rows:
        look.GetRGBTransferFunction().AddRGBPoint(value, *colour)
        look.GetScalarOpacity().AddPoint(value, opacity)
    return node


def fog(volume, opacity, colour=WHITE):
    """Render every value alike."""
    rows = [(0, colour, opacity), (100, colour, opacity)]
    return paint(show_rendering(volume).GetVolumePropertyNode(), rows)


def add_lens(volume, *, centre=(0, 0, 0), radius=12, second=None, parent=None, **settings):
    settings.setdefault("front", "show")
    lens = Logic().add_lens(
        volume, LensSettings(**settings), centre=centre, radius=radius, second=second, parent=parent
    )
    lens.SetDisplayVisibility(False)
    return lens


def pose(degrees=(0, 0, 0), shift=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    matrix[:3, 3] = shift
    return matrix


def transform(matrix):
    node = add_node("vtkMRMLLinearTransformNode", "Transform")
    node.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    return node


def warp(centre, reach):
    """A thin-plate spline that moves the middle of a box and keeps its corners."""
    corners = np.add(centre, reach * (np.indices((2, 2, 2)).reshape(3, -1).T * 2 - 1))
    spline = vtk.vtkThinPlateSplineTransform()
    spline.SetBasisToR()
    for moved, give in ((0, spline.SetSourceLandmarks), (reach / 8, spline.SetTargetLandmarks)):
        points = vtk.vtkPoints()
        for point in (*corners, np.add(centre, moved)):
            points.InsertNextPoint(point)
        give(points)
    node = add_node("vtkMRMLTransformNode", "Warp")
    node.SetAndObserveTransformFromParent(spline)
    return node


def add_model(source, colour=BLUE, opacity=1.0):
    """An unlit model of a VTK source's surface."""
    source.Update()
    model = module_logic("Models").AddModel(source.GetOutput())
    display = model.GetDisplayNode()
    display.SetColor(*colour)
    display.SetOpacity(opacity)
    display.SetLighting(False)
    display.SetBackfaceColorHSVOffset(0, 0, 0)
    return model


def add_sheet(anterior, **look):
    """A plane that faces the anterior view."""
    sheet = vtk.vtkPlaneSource()
    sheet.SetOrigin(-30, anterior, -30)
    sheet.SetPoint1(30, anterior, -30)
    sheet.SetPoint2(-30, anterior, 30)
    return add_model(sheet, **look)


class Front(Studio):
    """A parallel view from the front on black, which knows the R and S of each pixel."""

    def __init__(self, volume, side=48, **settings):
        picture = {"parallel": True, "size": (side, side), "background": (0, 0, 0), **settings}
        super().__init__(volume, PictureSettings(**picture))
        for node in nodes_of("vtkMRMLViewNode"):  # The scene's first view sets every view's step.
            node.SetVolumeRenderingQuality(node.Maximum)
        steps = ((side - 1) / 2 - np.arange(side)) * self.mm_per_pixel
        centre = world_box(volume)[0]
        self.r, self.s = np.meshgrid(centre[0] + steps, centre[2] + steps)

    def shot(self):
        """From 0 to 1."""
        return self.picture() / 255

    def distance(self, r=0, s=0):
        return np.hypot(self.r - r, self.s - s)

    def at(self, r=0, s=0):
        """The colour of the pixel nearest to a place."""
        return self.shot().reshape(-1, 3)[self.distance(r, s).argmin()]


def disc(view, mask):
    """The R, S and radius of a disc of pixels."""
    radius = np.sqrt(mask.sum() / np.pi) * view.mm_per_pixel
    return view.r[mask].mean(), view.s[mask].mean(), radius


def _ball(volume, opacity):
    centre, sides = world_box(volume)
    ball = vtk.vtkSphereSource()
    ball.SetCenter(*centre + sides / 10)
    ball.SetRadius(sides.min() / 5)
    add_model(ball, opacity=opacity)


def _crop(volume, view):
    display = show_rendering(volume)
    roi = module_logic("VolumeRendering").CreateROINode(display)
    roi.SetDisplayVisibility(False)
    roi.SetSize(np.multiply(roi.GetSize(), 0.6))
    roi.SetCenter(roi.GetCenter() + np.multiply(roi.GetSize(), (0.3, -0.3, 0)))
    display.SetCroppingEnabled(True)


def _parent(linear):
    def situation(volume, view):
        centre, matrix = world_box(volume)[0], np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = linear, centre - linear @ centre
        volume.SetAndObserveTransformNodeID(transform(matrix).GetID())

    return situation


def _warp(volume, view):
    centre, sides = world_box(volume)
    volume.SetAndObserveTransformNodeID(warp(centre, sides.max() / 2).GetID())


def _camera_inside(volume, view):
    centre, sides = world_box(volume)
    view.camera.SetPosition(*centre + sides * (0, 0.15, 0))
    view.camera.SetViewAngle(90)


def _retyped(dtype):
    def situation(volume, view):
        voxels = slicer.util.arrayFromVolume(volume).astype(float)
        top = min(np.iinfo(dtype).max, 30000) if np.issubdtype(dtype, np.integer) else 1e-3
        low, scale = voxels.min(), top / np.ptp(voxels)
        slicer.util.updateVolumeFromArray(volume, ((voxels - low) * scale).astype(dtype))
        node = show_rendering(volume).GetVolumePropertyNode()
        for function, size in ((node.GetScalarOpacity(), 4), (node.GetColor(), 6)):
            rows = np.zeros((function.GetSize(), size))
            for index, row in enumerate(rows):
                function.GetNodeValue(index, row)
            function.RemoveAllPoints()
            for value, *rest in rows:
                add = function.AddPoint if size == 4 else function.AddRGBPoint
                add((value - low) * scale, *rest)

    return situation


def _playing(volume, view):
    sequence, browser = (add_node(f"vtkMRML{x}Node", x) for x in ("Sequence", "SequenceBrowser"))
    for time in "01":
        sequence.SetDataNodeAtValue(volume, time)
        slicer.util.updateVolumeFromArray(
            volume, np.roll(slicer.util.arrayFromVolume(volume), 5, 0)
        )
    module_logic("Sequences").AddSynchronizedNode(sequence, volume, browser)
    browser.SetSelectedItemNumber(1)


def _second_view(volume, view):
    other = OffscreenThreeDView((16, 16), name="2")
    other.renderer.ResetCamera()
    view.window.AddObserver("EndEvent", lambda *_: (other.render(), view.window.MakeCurrent()))
    return other


def _light_kit(volume, view):
    vtk.vtkLightKit().AddLightsToRenderer(view.renderer)


TYPES = ("int8", "uint8", "int16", "uint16", "int32", "float64")
# Each changes a rendered volume, or its perspective view, and returns what must be closed.
SITUATIONS = {
    "plain": lambda volume, view: None,
    "parallel": lambda volume, view: view.node.SetRenderMode(view.node.Orthographic),
    "camera inside": _camera_inside,
    "cropped": _crop,
    "opaque model": lambda volume, view: _ball(volume, 1.0),
    "translucent model": lambda volume, view: _ball(volume, 0.4),
    "turned parent": _parent(pose((20, 30, 40))[:3, :3]),
    "scaled and sheared parent": _parent(np.array([[1.2, 0.3, 0], [0, 0.8, 0.1], [0, 0, 0.9]])),
    "mirroring parent": _parent(np.diag([-1, 1, 1])),
    "warping parent": _warp,
    "jitter": lambda volume, view: view.node.SetVolumeRenderingSurfaceSmoothing(True),
    "adaptive quality": lambda volume, view: view.node.SetVolumeRenderingQuality(0),
    "light kit": _light_kit,
    "playing sequence": _playing,
    "second view": _second_view,
    **{name: _retyped(np.dtype(name)) for name in TYPES},
}


def likeness(volume, situation, style, side=48):
    """Pictures without a lens, with one that should look the same, and with one that carves.

    The style "same" leaves the lens to VTK's loop. "direct" draws it with the lens's own loop,
    from the outside's transfer function, and both unshaded.
    """
    logic = Logic()
    look = show_rendering(volume).GetVolumePropertyNode()
    look.GetVolumeProperty().SetShade(style == "same")
    centre, sides = world_box(volume)
    with (
        Studio(volume, PictureSettings(size=(side, side), azimuth=20, elevation=10)) as view,
        SITUATIONS[situation](volume, view) or nullcontext(),
    ):
        without = view.picture().astype(int)
        lens = add_lens(volume, centre=centre, radius=sides.min() / 2.5, style=style)
        logic.set_transfer_function(lens, look)
        alike = view.picture().astype(int)
        logic.change(lens, style="carve")
        return without, alike, view.picture().astype(int)
