"""Small cases with known answers, for AnatomyMAP's tests and benchmarks."""

import functools

import numpy as np

from AnatomyMAPLib.core.settings import SimulateSettings
from AnatomyMAPLib.core.simulate import simulate
from AnatomyMAPLib.core.sinogram import Geometry, Scanner, Segment, Sinogram
from AnatomyMAPLib.core.tissues import Anatomy
from PerspicaLib.core.blur import blur
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume

SMALL_SCAN = SimulateSettings(voxel=3, views=48, counts=20, noise=False)


def geometry(segments=((-1, 1, 15),), views=32, bins=41, arc=3.0, offset=0.0, ring_spacing=6.0):
    scanner = Scanner("TEST", 8, 2 * views * 2, 300, 5, ring_spacing, 3, offset)
    return Geometry(scanner, tuple(Segment(*segment) for segment in segments), views, bins, arc)


def blob_sinogram(lines, centre, sigma, **fields):
    """The closed form for a Gaussian of height 1 at `centre` in the scanner's x, y and z.

    In units of the default pixel, as STIR's are.
    """
    angle, s = lines.angles[:, None], lines.centres
    parts = []
    for segment in lines.segments:
        slope = lines.slope(segment)
        across = centre[0] * np.cos(angle) + centre[1] * np.sin(angle) - s
        along = centre[1] * np.cos(angle) - centre[0] * np.sin(angle)
        z = segment.positions[:, None, None] * lines.plane_spacing
        squared = across**2 + (centre[2] - z - slope * along) ** 2 / (1 + slope**2)
        parts.append(sigma * np.sqrt(2 * np.pi) * np.exp(-squared / (2 * sigma**2)))
    values = np.concatenate(parts) / lines.scanner.bin_size
    return Sinogram(values.astype(np.float32), lines, **fields)


def positions(grid):
    return grid.to_ras(np.moveaxis(np.indices(grid.shape)[::-1], 0, -1))


def centre_of(volume):
    weights = volume.array * (volume.array > 0.3 * volume.array.max())
    return np.tensordot(weights, positions(volume.grid), 3) / weights.sum()


@functools.cache
def small_labels():
    """A wavy shell of grey matter (2) around white (3), in CSF (1), with one ventricle."""
    grid = Grid.centred((18, 64, 64), 1.5)
    r, a, s = np.moveaxis(positions(grid), -1, 0)
    radius = np.hypot(r, a / 1.15) + 2.5 * np.sin(5 * np.arctan2(a, r) + s / 9)
    labels = np.select([np.hypot(r - 9, a - 6) < 7, radius < 27, radius < 32], [1, 3, 2])
    labels[(labels == 0) & (np.hypot(r, a / 1.15) < 39)] = 1
    return Volume(labels.astype(np.uint8), grid.ijk_to_ras)


def small_anatomy():
    return Anatomy.from_labels(small_labels())


@functools.cache
def small_simulation(**changes):
    return simulate(small_anatomy(), SMALL_SCAN.replace(**changes))


def small_pet(grey=100, white=25, fwhm=6):
    """The small brain as an image of that resolution, without noise."""
    anatomy = small_anatomy()
    grid = Grid.centred((9, 36, 36), 3)
    sharp = anatomy.grey.replace(voxels=grey * anatomy.grey.array + white * anatomy.white.array)
    coarse = resample(sharp, grid, "average")
    return coarse.replace(voxels=blur(coarse.array, fwhm, grid), units="Bq/ml")


def median_grey(image):
    return float(np.median(image.array[image.array != 0]))


def lesion_scores(grey, lesions, level=100, loss=0.25):
    """Pure grey matter's recovery and its SD away from the lesions, and their contrast kept."""
    given = grey.array != 0
    far = grey.array[given & (blur(lesions.array, 10, lesions.grid) < 0.003)] / level
    # The slope of the loss against each voxel's share of lesion, so that edge voxels count too.
    share, lost = lesions.array[given], 1 - grey.array[given] / level / far.mean()
    return far.mean(), far.std(), (share @ lost) / (share @ share) / loss
