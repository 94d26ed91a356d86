"""The paper's change of variables: pure grey matter where there is any, total activity elsewhere.

(T x)_j = grey_j x_j + white_j mean(x in W) + csf_j mean(x in C)    in G
(T x)_j = x_j                                                       in W, C and R
"""

import itertools

import numpy as np
from scipy import ndimage, spatial

from AnatomyMAPLib.core.tissues import Fractions
from PerspicaLib.core.errors import warn

_FEWEST_WHITE_VOXELS = 10
_SPECK_MM3 = 100


class Composition:
    """Works on vectors that hold the voxels of G, W, C and R one set after another.

    `places` gives each voxel's index in a flat image, and -1 for one that the image lacks.
    """

    def __init__(self, fractions: Fractions, places: np.ndarray, epsilon: float) -> None:
        self.grid = fractions.grid
        grey, white, csf = (f.ravel() for f in (fractions.grey, fractions.white, fractions.csf))
        flat_places = places.ravel()
        present = flat_places >= 0
        in_w = _pure_white(white * present, epsilon)
        in_g = (grey > epsilon) & ~in_w
        in_c = (csf > 1 - epsilon) & ~in_g
        in_r = (white + csf > 1 - epsilon) & ~(in_g | in_w | in_c)
        sets = [np.flatnonzero(member & present) for member in (in_g, in_w, in_c, in_r)]
        ends = itertools.accumulate(map(len, sets), initial=0)
        self.g, self.w, self.c, self.r = itertools.starmap(slice, itertools.pairwise(ends))
        # Sorted by place, so that gathering them runs through memory in order.
        self.voxels = np.concatenate([s[np.argsort(flat_places[s])] for s in sets])
        self.places = flat_places[self.voxels]
        self.grey, self.white, self.csf = (f[self.voxels] for f in (grey, white, csf))

    def levels(self, x: np.ndarray) -> tuple[float, float]:
        """The activities of white matter and of CSF."""
        return float(x[self.w].mean()), float(x[self.c].mean()) if x[self.c].size else 0.0

    def forward(self, x: np.ndarray) -> np.ndarray:
        white, csf = self.levels(x)
        total, g = x.copy(), self.g
        total[g] = self.grey[g] * x[g] + self.white[g] * white + self.csf[g] * csf
        return total

    def adjoint(self, total: np.ndarray) -> np.ndarray:
        x = total.copy()
        x[self.g] *= self.grey[self.g]
        self.add_to_levels(x, total[self.g], self.g)
        return x

    def add_to_levels(self, x: np.ndarray, values: np.ndarray, source: slice) -> None:
        """The adjoint of mixing the two levels into the voxels of `source`."""
        for members, fraction in ((self.w, self.white), (self.c, self.csf)):
            if size := x[members].size:
                x[members] += (fraction[source] * values).sum() / size

    def grey_neighbours(self, axis: int, step: int) -> np.ndarray:
        """For each voxel of G, the index of its neighbour in G along an array axis, or -1."""
        index = np.full(np.add(self.grid.shape, 2), -1)
        where = [i + 1 for i in np.unravel_index(self.voxels[self.g], self.grid.shape)]
        index[tuple(where)] = np.arange(self.g.stop)
        where[axis] += step
        return index[tuple(where)]

    def islands(self) -> tuple[np.ndarray, np.ndarray]:
        """The voxels of G that lie in specks, and for each the nearest that does not."""
        member = np.zeros(self.grid.shape, bool)
        member.flat[self.voxels[self.g]] = True
        parts = ndimage.label(member)[0].take(self.voxels[self.g])
        small = np.bincount(parts)[parts] * self.grid.voxel_mm3 <= _SPECK_MM3
        specks, others = np.flatnonzero(small), np.flatnonzero(~small)
        if not (specks.size and others.size):
            return specks[:0], others[:0]
        indices = np.column_stack(np.unravel_index(self.voxels[self.g], self.grid.shape))
        points = indices * self.grid.spacing[::-1]
        tree = spatial.KDTree(points[others], balanced_tree=False)
        return specks, others[tree.query(points[specks])[1]]


def _pure_white(white: np.ndarray, epsilon: float) -> np.ndarray:
    pure = white > 1 - epsilon
    if np.count_nonzero(pure) >= _FEWEST_WHITE_VOXELS:
        return pure
    least = np.percentile(white[white >= 0.5], 98)
    warn(
        f"Almost no voxel is pure white matter, so those with {least:.0%} or more stand for it, "
        "and its level may be too high. Use sharper maps or smaller voxels."
    )
    return white >= least
