"""The two ways to keep the voxels of one colour channel while pixels arrive."""

import numpy as np

from PerspicaLib.core.kernels import use_numba
from TrackedUSLib.core.reconstruction import paste
from TrackedUSLib.core.settings import ReconstructionSettings

_MODES = {
    "mean": paste.MEAN,
    "latest": paste.LATEST,
    "maximum": paste.MAXIMUM,
    "importance": paste.IMPORTANCE,
}


def keeps_sums(settings: ReconstructionSettings) -> bool:
    return not settings.exact and settings.compounding in ("mean", "importance")


class Sums:
    def __init__(self, shape: tuple[int, ...], settings: ReconstructionSettings) -> None:
        self._linear = settings.interpolation == "linear"
        self._sums = np.zeros((*shape, 2))

    def add(self, piece: paste.Slice, box: np.ndarray) -> None:
        """Without numba there is one thread, and `box` is the whole grid."""
        if not use_numba():
            paste.add_to_sums(piece, self._linear, self._sums)
            return
        from TrackedUSLib.core.reconstruction.paste_kernels import sum_linear, sum_nearest

        kernel = sum_linear if self._linear else sum_nearest
        kernel(piece, paste.integer_matrix(piece.matrix), box, self._sums)

    def values(self) -> np.ndarray:
        sums, weights = self._sums[..., 0], self._sums[..., 1]
        return np.divide(sums, weights, out=np.zeros(sums.shape, np.float32), where=weights > 0)

    def weights(self) -> np.ndarray:
        return self._sums[..., 1].astype(np.float32)

    def restore(self, values: np.ndarray, weights: np.ndarray) -> None:
        self._sums[..., 1] = weights
        np.multiply(values, self._sums[..., 1], out=self._sums[..., 0])


class Running:
    def __init__(
        self, shape: tuple[int, ...], settings: ReconstructionSettings, dtype: np.dtype
    ) -> None:
        self._values = np.zeros(shape, dtype if settings.exact else np.float32)
        self._counts = np.zeros(shape, np.uint16)
        self._rule = paste.Rule(
            linear=settings.interpolation == "linear",
            mode=_MODES[settings.compounding],
            exact=settings.exact,
            fixed=settings.exact and settings.optimization == "full",
            whole=self._values.dtype.kind != "f",
            counts_up=not settings.exact or settings.optimization == "none",
        )

    def add(self, piece: paste.Slice, box: np.ndarray) -> None:
        if self._rule.fixed:
            piece = piece._replace(matrix=np.rint(piece.matrix * paste.FIXED_ONE) / paste.FIXED_ONE)
        if not use_numba():
            paste.add_to_running(piece, self._rule, self._values, self._counts)
            return
        from TrackedUSLib.core.reconstruction.paste_kernels import run_linear, run_nearest

        kernel = run_linear if self._rule.linear else run_nearest
        steps = paste.integer_matrix(piece.matrix)
        kernel(piece, steps, box, self._rule, self._values, self._counts)

    def values(self) -> np.ndarray:
        return self._values.copy()

    def weights(self) -> np.ndarray:
        return self._counts.astype(np.float32)

    def restore(self, values: np.ndarray, weights: np.ndarray) -> None:
        self._values[...], self._counts[...] = values, np.minimum(weights, paste.MAX_COUNT)
