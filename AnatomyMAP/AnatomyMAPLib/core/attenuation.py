"""From a mu map to the share of photon pairs that survive."""

import math

import numpy as np
from scipy import ndimage

from AnatomyMAPLib.core.projector import Projector
from AnatomyMAPLib.core.rebin import Planes
from AnatomyMAPLib.core.sinogram import Geometry
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume


def attenuation(
    mu: Volume,
    geometry: Geometry,
    position: str | None,
    planes: np.ndarray,
    progress: Progress = SILENT,
) -> np.ndarray:
    """The share of photon pairs that survive, as (plane, view, bin).

    It takes in what lies outside the field of view too, such as the bed.
    """
    reach = min(np.abs(mu.grid.corners[:, :2]).max(), geometry.scanner.radius)
    pixel, thickness = geometry.scanner.bin_size, geometry.direct.step * geometry.plane_spacing
    step = float(np.diff(planes).min(initial=thickness))
    count = round((np.ptp(planes) + thickness) / step)
    count += (count - round(np.ptp(planes) / step) - 1) % 2  # Keeps the planes' own midpoints.
    across = 2 * math.ceil(reach / pixel) + 1
    grid = Grid.centred((count, across, across), (pixel, pixel, step))
    per_mm = _continued(mu, grid, int(geometry.plane_spacing / step + 1e-3)) / 10
    if not (field := per_mm.any(axis=0)).any():
        raise PerspicaError(
            "The mu map is empty inside the scanner, which is centred on the world's origin. Move "
            "it into that frame."
        )
    projector = Projector(geometry, position, grid, planes, 0, field, progress)
    return np.exp(-projector.project(per_mm)).transpose(2, 0, 1)


def _continued(mu: Volume, grid: Grid, planes: int) -> np.ndarray:
    """`mu` on `grid`, with its end planes repeated this often: a body does not end with its map."""
    values = resample(mu, grid, "average").array.clip(0)
    cover = resample(mu.replace(voxels=np.ones(mu.grid.shape, np.float32)), grid, "average").array
    cover = cover / cover.max(axis=0).clip(1e-6)
    known = cover > 0.1
    values = np.divide(values, cover, out=np.zeros_like(values), where=known)
    for _ in range(planes):
        for target, source in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
            new = known[source] & ~known[target]
            values[target][new] = values[source][new]
            known[target] |= new
    return values


def check_mu_values(mu: Volume) -> None:
    values = mu.array
    if not np.isfinite(values).all():
        raise PerspicaError("The mu map has voxels that are not numbers. Set them to 0.")
    inside = values[values > values.max() / 50]
    typical = float(np.median(inside)) if inside.size else 0
    if typical > 0.5 or values.min() < -0.5:
        raise PerspicaError(
            f"The mu map runs from {values.min():g} to {values.max():g}, so it is not in 1/cm, "
            "where water is 0.096. Convert it."
        )
    if 0 < typical < 0.02:
        warn(f"The mu map is typically {typical:.2g}. It must be in 1/cm, where water is 0.096.")


def check_mu_covers(planes: Planes, surviving: np.ndarray) -> None:
    """Warn of bright lines that cross nothing in the mu map. Scatter and randoms are dimmer."""
    raw = planes.counts - planes.background, planes.weights / surviving.clip(1e-9)
    net, weights = (ndimage.uniform_filter(values, (1, 9, 5)) for values in raw)
    seen = np.divide(net, weights, out=np.zeros_like(net), where=weights > 1e-3 * weights.mean())
    floor, peak = np.percentile(seen, (10, 99))
    bright = (raw[0] - floor * raw[1]) * (seen > floor + 0.3 * (peak - floor))
    bare = ndimage.minimum_filter1d(surviving, 3) > 0.9999  # A bin of grace, for the blur.
    missed, whole = (values.sum(axis=(0, 2), dtype=float) for values in (bright * bare, bright))
    # Missing planes show in every view, but a missing side only in those that run along the cut.
    if whole.sum() > 0 and (
        missed.mean() > 0.01 * whole.mean() or missed.max() > 0.1 * whole.max()
    ):
        warn(
            "The mu map covers only part of the activity: some bright lines cross nothing in it. "
            "Check its extent and its place."
        )
