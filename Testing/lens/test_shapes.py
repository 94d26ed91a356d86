"""Lenses lie where geometry puts them."""

import numpy as np
import pytest
import slicer
import vtk
from scipy import ndimage

from helpers.lens_scenes import (
    SIDE_MM,
    Front,
    add_lens,
    add_model,
    cone,
    disc,
    field,
    fog,
    points_of,
    pose,
    transform,
)
from LensRenderingLib.core.settings import HullSettings, PictureSettings
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.studio import Studio
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.segments import Segment, write_segments

FOG = 0.04
INSIDE = {
    "ellipsoid": lambda x, y, z: x**2 + y**2 + z**2 < 1,
    "box": lambda x, y, z: np.max(np.abs([x, y, z]), axis=0) < 1,
    "cylinder": lambda x, y, z: (x**2 + y**2 < 1) & (abs(z) < 1),
    "hull": lambda x, y, z: abs(x) + abs(y) + abs(z) < 1,
}
TUNNEL = {"style": "carve", "front": "hide", "behind": "hide"}


def carved_fog(view, inside):
    """Beer and Lambert's law along each ray, through a cube of fog less the points `inside`."""
    depths = np.linspace(-SIDE_MM / 2, SIDE_MM / 2, 401)
    rays = np.stack(np.broadcast_arrays(view.r[..., None], depths, view.s[..., None]), axis=-1)
    return 1 - (1 - FOG) ** (SIDE_MM * (1 - inside(rays).mean(axis=-1)))


def assert_shows(view, inside):
    middle = np.maximum(abs(view.r), abs(view.s)) < SIDE_MM / 2 - 0.5
    expected = carved_fog(view, inside)
    assert np.ptp(expected[middle]) > 0.1
    assert abs(view.shot()[..., 0] - expected)[middle].max() < 0.015


@pytest.mark.parametrize("shape", INSIDE)
def test_a_carved_shape_takes_away_its_own_chords(scene, shape):
    volume, radii, place = field(cone()), (13, 8, 11), pose((20, -35, 50), (3, 1, -2))
    fog(volume, FOG)
    lens = add_lens(volume, shape=shape.replace("hull", "box"), style="carve", radius=radii)
    if shape == "hull":
        Logic().set_hull(lens, np.vstack([np.diag(radii), -np.diag(radii)]))
    lens.SetAndObserveTransformNodeID(transform(place).GetID())

    def inside(points):
        unit = transform_points(np.linalg.inv(place), points) / radii
        return INSIDE[shape](*np.moveaxis(unit, -1, 0))

    with Front(volume) as view:
        assert_shows(view, inside)


@pytest.mark.parametrize("degrees", [(0, 0, 0), (15, -10, 20)], ids=["straight", "oblique"])
def test_a_lens_lands_within_a_pixel_on_thick_slices(scene, degrees):
    grid = Grid.centred((13, 25, 25), (5, 5, 10))
    volume = field(cone(), Grid(grid.shape, pose(degrees, (7, -3, 11)) @ grid.ijk_to_ras))
    fog(volume, 0.5)
    add_lens(volume, centre=(20, 0, 30), radius=15, **TUNNEL)
    with Front(volume, side=128) as view:
        hole = (view.shot()[..., 0] < 0.1) & (view.distance(20, 30) < 25)
        assert disc(view, hole) == pytest.approx((20, 30, 15), abs=0.25 * view.mm_per_pixel)


def test_a_lens_lands_within_a_pixel_in_perspective(scene):
    volume, centre, radius = field(cone()), np.array([6, 9, -5]), 7
    fog(volume, 0.5)
    add_lens(volume, centre=centre, radius=radius, **TUNNEL)
    settings = PictureSettings(size=(96, 64), azimuth=25, elevation=15, background=(1, 0, 0))
    with Studio(volume, settings) as view:
        clear = view.picture()[..., 1] == 0
        eye, rays = np.array(view.camera.GetPosition()), np.zeros((64, 96, 3))
        for row, column in np.ndindex(64, 96):
            view.renderer.SetDisplayPoint(column + 0.5, 63.5 - row, 0.5)
            view.renderer.DisplayToWorld()
            rays[row, column] = view.renderer.GetWorldPoint()[:3] - eye
    miss = np.linalg.norm(np.cross(rays, centre - eye), axis=-1) / np.linalg.norm(rays, axis=-1)
    near = ndimage.binary_dilation(miss < radius, iterations=2)
    assert (miss < radius).sum() > 100
    assert (clear != (miss < radius))[near].sum() <= 1


def test_a_lens_outside_the_volume_hides_nothing(scene):
    volume = field(cone())
    fog(volume, FOG)
    add_lens(volume, centre=(0, 40, 0), **TUNNEL)
    with Front(volume) as view:
        assert view.at()[0] == pytest.approx(1 - (1 - FOG) ** SIDE_MM, abs=0.01)


def test_a_sphere_stays_round_when_one_face_is_dragged(scene):
    lens = add_lens(field(cone()), radius=10)
    lens.SetSize(20, 14, 20)
    assert lens.GetSize() == (14, 14, 14)
    Logic().change(lens, shape="ellipsoid")
    lens.SetSize(14, 30, 14)
    assert lens.GetSize() == (14, 30, 14)


def _model():
    cube = vtk.vtkCubeSource()
    cube.SetBounds(-4.5, 10.5, -8.5, 6.5, -10.5, 2.5)
    return add_model(cube), None


def _points():
    node = add_node("vtkMRMLMarkupsFiducialNode", "Points")
    corners = np.array(np.meshgrid((-4.5, 10.5), (-8.5, 6.5), (-10.5, 2.5))).reshape(3, -1).T
    slicer.util.updateMarkupsControlPointsFromArray(node, np.vstack([corners, (0, 0, 0)]))
    return node, None


def _segment():
    grid = Grid.centred((41, 41, 41), 1)
    labels = (abs(points_of(grid) - (3, -1, -4)) < (7.5, 7.5, 6.5)).all(axis=-1).astype(np.uint8)
    labels[:3, :3, :3] = 2
    node = add_node("vtkMRMLSegmentationNode", "Organs")
    segments = [Segment(1, "a", "liver"), Segment(2, "b", "tail")]
    write_segments(node, Volume(labels, grid.ijk_to_ras), segments)
    return node, "liver"


@pytest.mark.parametrize("make", [_model, _points, _segment])
def test_a_hull_holds_its_source_under_a_parent_transform(scene, make):
    volume, place = field(cone()), pose((10, 30, -20), (-2, 0, 3))
    fog(volume, FOG)
    source, segment = make()
    source.SetAndObserveTransformNodeID(transform(place).GetID())
    source.SetDisplayVisibility(False)
    lens = add_lens(volume, style="carve")
    Logic().set_hull(lens, source, segment, HullSettings(planes=12))

    def inside(points):
        own = transform_points(np.linalg.inv(place), points)
        return (abs(own - (3, -1, -4)) < (7.5, 7.5, 6.5)).all(axis=-1)

    with Front(volume) as view:
        assert_shows(view, inside)


def test_a_hull_without_volume_is_refused_and_changes_nothing(scene):
    logic, lens = Logic(), add_lens(field(cone()))
    with pytest.raises(PerspicaError, match="'Nothing' has no volume"):
        logic.set_hull(lens, add_node("vtkMRMLMarkupsFiducialNode", "Nothing"))
    with pytest.raises(PerspicaError, match="A hull needs a model"):
        logic.change(lens, shape="hull")
    assert (logic.settings(lens).shape, lens.GetSize()) == ("sphere", (24, 24, 24))
