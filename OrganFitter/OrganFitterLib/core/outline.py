"""The body's outline in a PET, and the midline that it gives.

Only the midline steers the fit. Girth tells of fat and of the threshold, and little of the organs.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from OrganFitterLib.core.atlas import Atlas
from OrganFitterLib.core.pose import Pose
from OrganFitterLib.core.voxels import inside, sample, some, voxels_by_label
from OrganFitterLib.core.warp import Landmarks, displaced
from PerspicaLib.core.blur import blur
from PerspicaLib.core.boxes import box_of
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.volume import Volume

_SMOOTHING_MM = 1.2
_CLOSING_MM = 2.5
_TISSUE_QUANTILE = 0.3  # Of the values inside the body: muscle and fat, below the organs.
_LATTICE_MM = 1.8
_MARGIN_MM = 9.0
_SLAB_MM = 4 * _LATTICE_MM
_MIDLINE_SPREAD_MM = 2.0
_AREA_RATIOS = (0.55, 1.9)  # A section outside these is not the one that the atlas expects there.
_MIN_SECTION_POINTS = 60


def find_outline(
    image: Volume, allowed: np.ndarray | None, atlas: Atlas, poses: Sequence[Pose]
) -> Volume | None:
    """The mask of the body that lies where one of the poses puts the atlas, if any shows."""
    grid, size = image.grid, atlas.size * poses[0].scale
    smooth = image.replace(voxels=blur(image.array, _SMOOTHING_MM * size, grid))
    bodies = [transform_points(pose.matrix, atlas.whole.points[:1000]) for pose in poses]
    seen = [sample(smooth, points[inside(points, grid)]) for points in bodies]
    tissue = max((np.quantile(v, _TISSUE_QUANTILE) for v in seen if len(v) > 50), default=0)
    if tissue <= 0:
        return None
    mask = smooth.array > 0.5 * tissue
    if allowed is not None:
        mask &= allowed
    parts = image.replace(voxels=ndimage.label(mask)[0])
    hits = np.bincount(sample(parts, np.concatenate(bodies)), minlength=2)
    body = parts.array == 1 + hits[1:].argmax()
    return Volume(_solid(body, grid, size).view(np.uint8), grid.ijk_to_ras) if body.any() else None


def _solid(mask: np.ndarray, grid: Grid, size: float) -> np.ndarray:
    """With cold organs filled in, also where the edge of the image cuts them open."""
    width = 2 * np.rint(_CLOSING_MM * size / grid.spacing[::-1] / 2).astype(int) + 1
    solid = np.zeros_like(mask)
    tight = box_of(mask)
    box = tuple(slice(max(s.start - w, 0), s.stop + w) for s, w in zip(tight, width, strict=True))
    part = np.pad(mask[box], [(w, w) for w in width])
    part = ndimage.minimum_filter(ndimage.maximum_filter(part, width), width)
    for axis in range(3):
        in_plane = ndimage.generate_binary_structure(3, 1)
        in_plane.swapaxes(0, axis)[::2] = False
        air = ndimage.label(~part, in_plane)[0].swapaxes(0, axis)
        outside = np.zeros(air.max() + 1, bool)
        outside[air[:, 0, 0]] = True
        part = ~outside[air].swapaxes(0, axis)
    solid[box] = part[tuple(slice(w, -w) for w in width)]
    return solid


def overlap(outline: Volume, atlas: Atlas, pose: Pose) -> float:
    """The share of the posed atlas, as far as the image holds it, that lies inside the outline."""
    points = transform_points(pose.matrix, atlas.whole.points[:1500])
    seen = inside(points, outline.grid)
    # Leaving the image is no way to fit, but a scan of the trunk must not be punished much for it.
    return float(sample(outline, points).sum() / (seen.sum() + 0.25 * (~seen).sum()))


def long_axis(outline: Volume) -> np.ndarray:
    ijk = np.argwhere(outline.array)[:, ::-1]
    return np.linalg.eigh(np.cov(outline.grid.to_ras(some(ijk, 5000)).T, ddof=0))[1][:, -1]


class Sections:
    """The outline and the atlas's body, compared on a lattice of points that the image holds."""

    def __init__(self, outline: Volume, atlas: Atlas, scan_to_body: np.ndarray) -> None:
        body = transform_points(atlas.to_body, atlas.whole.points)
        sides = zip(body.min(axis=0) - _MARGIN_MM, body.max(axis=0) + _MARGIN_MM, strict=True)
        axes = [np.arange(low, high, _LATTICE_MM) for low, high in sides]
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        in_scan = transform_points(np.linalg.inv(scan_to_body), points)
        seen = inside(in_scan, outline.grid)
        self._atlas = atlas
        self._points = points[seen]
        self._in_outline = sample(outline, in_scan[seen]) > 0
        held_mm3 = self._in_outline.sum() * _LATTICE_MM**3 / abs(np.linalg.det(scan_to_body))
        # The share of the outline that lies where one animal of the atlas's build could be.
        self.share_near = held_mm3 / (np.count_nonzero(outline.array) * outline.grid.voxel_mm3)

    def compare(self, coefficients: np.ndarray) -> tuple[Landmarks, float]:
        """The centres of the sections that look alike, and the Dice of the two bodies."""
        moved = displaced(self._points, coefficients)
        to_atlas = np.linalg.inv(self._atlas.to_body)
        in_atlas = sample(self._atlas.labels, transform_points(to_atlas, moved)) > 0
        slab = np.floor(moved[:, 2] / _SLAB_MM).astype(int)
        points, targets = [], []
        for members in voxels_by_label(slab - slab.min(initial=0) + 1).values():
            found, expected = members[self._in_outline[members]], members[in_atlas[members]]
            alike = _AREA_RATIOS[0] * len(expected) < len(found) < _AREA_RATIOS[1] * len(expected)
            if alike and len(expected) >= _MIN_SECTION_POINTS:
                centre = self._points[found].mean(axis=0, keepdims=True)
                shift = moved[expected].mean(axis=0) - moved[found].mean(axis=0)
                points.append(centre)
                targets.append(displaced(centre, coefficients) + shift)
        spreads = np.tile([_MIDLINE_SPREAD_MM, _MIDLINE_SPREAD_MM, np.inf], (len(points), 1))
        total = max(in_atlas.sum() + self._in_outline.sum(), 1)
        dice = 2 * (in_atlas & self._in_outline).sum() / total
        return Landmarks(np.reshape(points, (-1, 3)), np.reshape(targets, (-1, 3)), spreads), dice
