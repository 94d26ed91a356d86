"""The end planes, of activity that continues past the scan and of activity that stops with it."""

import numpy as np
import pytest
from scipy import ndimage

from AnatomyMAPLib.core.correct import correct_image
from AnatomyMAPLib.core.projector import Projector
from AnatomyMAPLib.core.rebin import plane_positions
from AnatomyMAPLib.core.reconstruct import reconstruct_amap, reconstruct_osem
from AnatomyMAPLib.core.scan import Scan, prepare
from AnatomyMAPLib.core.settings import (
    CorrectSettings,
    OsemSettings,
    ReconstructSettings,
    ScanSettings,
)
from AnatomyMAPLib.core.sinogram import Sinogram
from helpers.amap_cases import geometry, positions, small_anatomy, small_pet
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

SPAN_1 = geometry(((0, 0, 8),))
SPAN_1_3D = geometry(((-1, -1, 7), (0, 0, 8), (1, 1, 7)))
ON_RINGS = Grid.centred((8, 41, 41), (3, 3, 6))
RADIUS = 45


def cylinder(lines, mu=0.0):
    """An endless cylinder of activity 1."""
    across = lines.edges[:-1, None] + np.arange(0.05, 3, 0.1)
    chords = 2 * np.sqrt((RADIUS**2 - across**2).clip(0)).mean(axis=1)
    values = np.broadcast_to(chords / 3 * np.exp(-mu / 10 * chords), lines.shape)
    return Sinogram(values.astype(np.float32), lines)


def plane_means(scan, like=None):
    prepared = prepare(scan, like, 0, ScanSettings())
    image = reconstruct_osem(prepared, OsemSettings(subsets=8)).array
    return image[:, 13:28, 13:28].mean(axis=(1, 2))


def blurred_along(array, sigma, modes):
    """Along the first axis, with a way of padding for each end."""
    padded = np.pad(array, ((8, 0), (0, 0), (0, 0)), modes[0])
    padded = np.pad(padded, ((0, 8), (0, 0), (0, 0)), modes[1])
    return ndimage.gaussian_filter1d(padded, sigma, axis=0)[8:-8]


@pytest.mark.parametrize("lines", [SPAN_1, SPAN_1_3D], ids=["2-D", "3-D"])
@pytest.mark.parametrize("like", [None, ON_RINGS], ids=["default grid", "rings"])
@pytest.mark.parametrize(("planes", "thickness"), [(30, 3), (8, 6), (15, 3)])
def test_span_1_is_flat_to_its_ends_wherever_the_mu_map_ends(lines, like, planes, thickness, heard):
    grid = Grid.centred((planes, 100, 100), (1, 1, thickness))
    water = np.float32(0.096) * (np.linalg.norm(positions(grid)[..., :2], axis=-1) < RADIUS)
    scan = Scan(cylinder(lines, 0.096), mu=Volume(water, grid.ijk_to_ras))
    assert plane_means(scan, like) == pytest.approx(1, abs=0.02)
    assert not heard


def test_span_1_is_flat_where_the_activity_ends_with_the_image_as_in_stir():
    sinogram = cylinder(SPAN_1)
    sinogram.values[[0, -1]] *= 0.75  # A quarter of an end ring lies past STIR's image.
    assert plane_means(Scan(sinogram)) == pytest.approx(1, abs=0.02)


ENDS = [("symmetric", "symmetric"), ("constant", "constant"), ("constant", "symmetric")]


@pytest.mark.parametrize("modes", ENDS)
def test_a_slabs_sinogram_gives_its_grey_matter_however_it_ends(modes):
    lines, grid = geometry(((-1, 1, 9),)), small_pet().grid
    # Only the blur within planes comes from the projector.
    sharp = small_pet(fwhm=0).array
    planes = plane_positions(lines, "direct")
    system = Projector(lines, None, grid, planes, 6)
    flat = [system.project(np.broadcast_to(plane, grid.shape))[..., 0] for plane in sharp[::-1]]
    values = blurred_along(np.array(flat) / 3, 6 / 2.3548 / 3, modes)
    prepared = prepare(Scan(Sinogram(values, lines)), grid, 6, ScanSettings())
    grey = reconstruct_amap(prepared, small_anatomy(), ReconstructSettings(fwhm=6)).grey.array
    assert grey.mean(axis=(1, 2), where=grey > 0) == pytest.approx(100, rel=0.03)


@pytest.mark.parametrize("method", ["amap", "mg"])
@pytest.mark.parametrize("modes", ENDS)
def test_a_slabs_image_gives_its_grey_matter_however_it_ends(modes, method, heard):
    pet = small_pet(fwhm=(6, 6, 0))
    pet = pet.replace(voxels=blurred_along(pet.array, 6 / 2.3548 / 3, modes))
    grey = correct_image(pet, small_anatomy(), CorrectSettings(fwhm=6, method=method)).grey.array
    assert grey[grey != 0] == pytest.approx(100, rel=0.02)
    assert not heard
