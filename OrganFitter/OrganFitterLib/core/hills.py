"""An image as a landscape: its summits, and the regions around them."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import ndimage

Index = tuple[int, ...]

_LEVEL = 1.001  # Ground this level counts as a summit: a smooth organ may have no other.
_PEAKS_TRIED = 12
_HALVINGS = 6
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

    def peak(self, summit: Index, share: float, fits: Callable[[np.ndarray], bool]) -> Index:
        """The organ's peak, which is the same from each of the many summits that noise gives it.

        It is the highest summit whose own region holds this one, and that joins it before their
        common ground outgrows the organ.
        """
        values, own = self.values, self.values[summit]
        near = self._summits & self._widest(summit, share * own, fits)
        found = np.argwhere(near & (values > own) & (share * values <= own))
        found = found[np.argsort(-values[tuple(found.T)], kind="stable")]
        if len(found):
            tried = np.unique(np.geomspace(1, len(found), _PEAKS_TRIED).round().astype(int))
            for higher in map(tuple, found[tried - 1].tolist()):
                if connected(values >= share * values[higher], summit)[higher]:
                    return higher
        return summit

    def above_share(self, peak: Index, share: float) -> np.ndarray:
        """The region above a share of a peak, without the flanks of hotter neighbours."""
        height = self.values[peak]
        mask = connected(self.values >= share * height, peak)
        if self.values[mask].max() > height:
            mask = connected(mask & (self._summit_heights(mask) <= height), peak)
        return mask

    def _widest(self, here: Index, low: float, fits: Callable[[np.ndarray], bool]) -> np.ndarray:
        """The largest region around here that fits, of those above `low`."""
        if fits(mask := connected(self.values >= low, here)):
            return mask
        high, widest = self.values[here], np.zeros_like(mask)
        for _ in range(_HALVINGS):
            level = (low + high) / 2
            if fits(mask := connected(self.values >= level, here)):
                high, widest = level, mask
            else:
                low = level
        return widest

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
