"""An image as a landscape: its summits, and the regions around them."""

import itertools

import numpy as np
from scipy import ndimage

Index = tuple[int, ...]

_LEVEL = 1.001  # Ground this level counts as a summit: a smooth organ may have no other.
_HEIGHTS_TRIED = 12
_NEAR_MM = 7.0


class Hills:
    """Voxels of minus infinity are never part of a region."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        highest = ndimage.maximum_filter(values, 3, mode="nearest")
        self._summits = (values > 0) & (highest <= values * _LEVEL)

    def climb(self, here: Index) -> Index:
        """The summit at the end of the steepest path."""
        while True:
            around = tuple(slice(max(n - 1, 0), n + 2) for n in here)
            near = self.values[around]
            if self._summits[here] or near.max() <= self.values[here]:
                return here
            step = np.unravel_index(near.argmax(), near.shape)
            here = tuple(int(side.start + n) for side, n in zip(around, step, strict=True))

    def summit_near(self, here: Index, spacing: np.ndarray, below: float) -> Index | None:
        """A summit lower than `below` that is close to here, in place and in height."""
        summits = np.argwhere(self._summits & (self.values < below))
        distances = np.linalg.norm((summits - here) * spacing, axis=1) / _NEAR_MM
        if self.values[here] <= 0 or not (distances <= 1).any():
            return None
        unlike = np.abs(np.log(self.values[tuple(summits.T)] / self.values[here]))
        return tuple(summits[np.where(distances <= 1, unlike + distances / 2, np.inf).argmin()])

    def above_share(self, summit: Index, share: float) -> np.ndarray:
        """The region above a share of the organ's peak, without the flanks of hotter neighbours.

        Noise gives an organ many summits. Its peak is the highest whose own region holds the given
        summit, so that every click inside the organ gives the same region.
        """
        values, own = self.values, self.values[summit]
        mask = connected(values >= share * own, summit)
        heights = np.unique(
            values[mask & self._summits & (values >= own) & (share * values <= own)]
        )
        tried = np.unique(np.geomspace(1, len(heights), _HEIGHTS_TRIED).round().astype(int))
        for height in heights[-tried]:
            mask = connected(values >= share * height, summit)
            if (values[mask & self._summits] == height).any():
                break
        if values[mask].max() > height:
            mask = connected(mask & (self._summit_heights(mask) <= height), summit)
        return mask

    def _summit_heights(self, mask: np.ndarray) -> np.ndarray:
        """For each voxel of the mask, the height at which the steepest path from it ends."""
        padded = np.pad(self.values, 1, constant_values=-np.inf)
        voxels = np.flatnonzero(np.pad(mask, 1))
        strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
        flat, uphill, best = padded.ravel(), np.arange(padded.size), voxels
        for step in itertools.product((-1, 0, 1), repeat=3):
            neighbours = voxels + strides @ step
            best = np.where(flat[neighbours] > flat[best], neighbours, best)
        uphill[voxels] = np.where(self._summits[mask], voxels, best)
        while (uphill[uphill[voxels]] != uphill[voxels]).any():
            uphill[voxels] = uphill[uphill[voxels]]
        return flat[uphill].reshape(padded.shape)[1:-1, 1:-1, 1:-1]


def connected(mask: np.ndarray, start: Index) -> np.ndarray:
    """The part of a mask that is joined to one of its voxels through faces."""
    parts = ndimage.label(mask)[0]
    return parts == parts[start]
