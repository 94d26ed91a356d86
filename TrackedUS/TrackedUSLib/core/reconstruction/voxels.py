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


class Pairs:
    def __init__(self, shape: tuple[int, ...], settings: ReconstructionSettings) -> None:
        self._linear, self._mode = settings.interpolation == "linear", _MODES[settings.compounding]
        self._is_mean = self._mode in (paste.MEAN, paste.IMPORTANCE)
        self._pairs = np.zeros((*shape, 2))
        if self._mode == paste.MAXIMUM:
            self._pairs[..., 0] = -np.inf

    def add(self, piece: paste.Slice, box: np.ndarray) -> None:
        """Without numba there is one thread, and `box` is the whole grid."""
        if not use_numba():
            paste.add_to_pairs(piece, self._linear, self._mode, self._pairs)
            return
        from TrackedUSLib.core.reconstruction.paste_kernels import pair_linear, pair_nearest

        kernel = pair_linear if self._linear else pair_nearest
        kernel(piece, paste.integer_matrix(piece.matrix), box, self._mode, self._pairs)

    def values(self) -> np.ndarray:
        values, weights = self._pairs[..., 0], self._pairs[..., 1]
        divisor, out = weights if self._is_mean else 1, np.zeros(values.shape, np.float32)
        return np.divide(values, divisor, out=out, where=weights > 0)

    def weights(self) -> np.ndarray:
        return self._pairs[..., 1].astype(np.float32)

    def restore(self, values: np.ndarray, weights: np.ndarray) -> None:
        self._pairs[..., 1] = weights
        factor = self._pairs[..., 1] if self._is_mean else 1
        np.multiply(values, factor, out=self._pairs[..., 0], where=weights > 0)


class Running:
    def __init__(
        self, shape: tuple[int, ...], settings: ReconstructionSettings, dtype: np.dtype
    ) -> None:
        self._values = np.zeros(shape, dtype)
        self._counts = np.zeros(shape, np.uint16)
        self._rule = paste.Rule(
            linear=settings.interpolation == "linear",
            mode=_MODES[settings.compounding],
            fixed=settings.optimization == "full",
            whole=self._values.dtype.kind != "f",
            counts_up=settings.optimization == "none",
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
