"""Scans for the TNV tests and benchmarks, generated or made from real files."""

import zipfile

import numpy as np
import SimpleITK as sitk

from PerspicaLib.core.blur import blur
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume
from PerspicaLib.files.images import read_image
from TNVDeconvolutionLib.core.deconvolve import deconvolve
from TNVDeconvolutionLib.core.request import Request
from TNVDeconvolutionLib.core.settings import TNVSettings

CORTEX, STRIATUM, WHITE = 3, 4, 2
# (slice, row, column) of the NEMA spheres, by diameter in mm.
SPHERES = {37: (42, 97.3, 122), 10: (42.2, 72.9, 109.3)}
NEMA_BACKGROUND = np.s_[58:70, 60:75, 80:110]


def atlas_fractions(data, voxel, depth):
    """Each label's share of the voxels of a slab through the striatum. `voxel` is (k, j, i) mm."""
    labels = sitk.GetArrayFromImage(sitk.ReadImage(str(data / "pet/brain/brain_tissues_1mm.nrrd")))
    middle = 2 * round(np.nonzero(labels == STRIATUM)[0].mean() / 2)
    slab = labels[middle - depth // 2 : middle + depth // 2]
    blocks = [n for size, step in zip(slab.shape, voxel, strict=True) for n in (size // step, step)]
    shares = [(slab == label).reshape(blocks).mean((1, 3, 5), np.float32) for label in range(10)]
    return np.array(shares)


def atlas_scan(data, tracer, noise=5.0, depth=32, voxel=(2, 2, 2), fwhm=4):
    """The paper's simulation on the atlas: the scan, the truth and the labels' fractions."""
    fractions = atlas_fractions(data, voxel, depth)
    curves = np.loadtxt(data / f"pet/brain/curves_{tracer}.csv", delimiter=",", skiprows=1)
    truth = np.tensordot(curves[:, 2:], fractions, 1).astype(np.float32)
    grid = Grid.centred(truth.shape[1:], voxel[::-1])
    voxels = blur(truth, fwhm, grid) + np.random.default_rng(0).normal(0, noise, truth.shape)
    return DynamicVolume(voxels.astype(np.float32), grid.ijk_to_ras), truth, fractions


def nema_scan(data, folder):
    with zipfile.ZipFile(data / "pet/nema/pet_recon_2.zip") as archive:
        archive.extractall(folder)
    return read_image(next(path for path in folder.rglob("*") if path.is_file()).parent)


def nema_figures(voxels, spacing):
    """The 10 mm sphere's mean over the 37 mm sphere's, and the background's SD."""
    indices = np.indices(voxels.shape, sparse=True)

    def mean(diameter):
        offsets = zip(indices, SPHERES[diameter], spacing[::-1], strict=True)
        return voxels[sum(((i - c) * s) ** 2 for i, c, s in offsets) <= (diameter / 2) ** 2].mean()

    return mean(10) / mean(37), voxels[NEMA_BACKGROUND].std()


def sharpen(image, fwhm=4, *, background=None, guide=None, region=None, **settings):
    request = Request(image, TNVSettings(fwhm=fwhm, **settings), background, guide, region)
    return deconvolve(request)


def rmse(voxels, truth, mask=...):
    return float(np.sqrt(np.mean((voxels - truth)[:, mask] ** 2)))


def spheres(frames=12, shape=(12, 40, 40), spacing=2.0, fwhm=5.0, noise=2.0, seed=0):
    """A scan and its truth: a warm cylinder with a hot and a washing-out sphere, in air."""
    grid = Grid.centred(shape, spacing)
    r, a, s = np.moveaxis(grid.to_ras(np.indices(shape)[::-1].transpose(1, 2, 3, 0)), -1, 0)
    size = np.ptp(r) / 78
    time = np.linspace(1, 0.2, frames)[::-1] if frames > 1 else np.ones(1)
    truth = np.zeros((frames, *shape), np.float32)
    truth[:, np.hypot(r, a) < 32 * size] = (10 + 4 * time)[:, None]
    truth[:, np.sqrt((r - 12 * size) ** 2 + a**2 + s**2) < 8 * size] = 50 * time[:, None]
    truth[:, np.sqrt((r + 12 * size) ** 2 + a**2 + s**2) < 6 * size] = 30 + 8 / time[:, None]
    errors = np.random.default_rng(seed).standard_normal(truth.shape, np.float32)
    voxels = blur(truth, fwhm, grid) + errors * np.float32(noise).reshape(-1, 1, 1, 1)
    timing = Timing(tuple(60 * np.arange(frames)), (60,) * frames)
    return DynamicVolume(voxels, grid.ijk_to_ras, units="Bq/ml", timing=timing), truth
