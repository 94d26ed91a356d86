"""The gradient J and the blur H, and the transforms that make both diagonal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

_SLAB_VOXELS = 1 << 16
_KERNEL_REACH = 8  # In standard deviations: the rest is below float64's precision.


@dataclass(frozen=True, eq=False)
class Lattice:
    """Voxels (k, j, i) with forward differences, each axis's times its weight.

    Borders wrap around if `periodic`. Otherwise they reflect, so the last difference is zero.
    `strength`, flat and float32, is each voxel's factor on the prior where that is not even.
    """

    shape: tuple[int, ...]
    periodic: bool
    weights: tuple[float, ...] = (1.0, 1.0, 1.0)
    strength: np.ndarray | None = None

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def strides(self) -> tuple[int, ...]:
        return (self.shape[1] * self.shape[2], self.shape[2], 1)

    def gradient(self, frames: np.ndarray, start: int, stop: int) -> np.ndarray:
        """J of (channel, voxel) at the voxels from `start` to `stop`: (channel, axis, voxel)."""
        here = np.arange(start, stop)
        result = np.empty((len(frames), 3, len(here)), frames.dtype)
        for axis, (length, stride) in enumerate(zip(self.shape, self.strides, strict=True)):
            past_end = (1 - length) * stride if self.periodic else 0
            ahead = here + np.where(here // stride % length < length - 1, stride, past_end)
            np.subtract(frames.take(ahead, axis=1), frames[:, start:stop], out=result[:, axis])
            result[:, axis] *= self.weights[axis]
        return result

    def gradient_adjoint(self, field: np.ndarray, out: np.ndarray) -> np.ndarray:
        """J' of one channel's (axis, voxel) field, into the flat array `out`.

        With reflecting borders the field must be zero where J is, as the solvers keep it.
        """
        held = None  # `out` is kept divided by this weight, which saves a temporary array.
        for axis, (length, stride) in enumerate(zip(self.shape, self.strides, strict=True)):
            flux, weight = field[axis], self.weights[axis]
            if held is None:
                out[:stride] = -flux[:stride]
                np.subtract(flux[:-stride], flux[stride:], out=out[stride:])
            else:
                if held != weight:
                    out *= held / weight
                out -= flux
                out[stride:] += flux[:-stride]
            held = weight
            if self.periodic:
                # The flat shift gave each line the end of the line before, not its own.
                ends = flux.reshape(-1, length, stride)[:, -1]
                starts = out.reshape(-1, length, stride)[:, 0]
                starts[1:] -= ends[:-1]
                starts += ends
        if held != 1:
            out *= held
        return out.reshape(self.shape)

    def transform(self, frame: np.ndarray, workers: int = 1) -> np.ndarray:
        """The orthonormal real FFT or cosine transform. It may overwrite `frame`."""
        if self.periodic:
            return fft.rfftn(frame, norm="ortho", workers=workers)
        return fft.dctn(frame, norm="ortho", overwrite_x=True, workers=workers)

    def inverse(self, spectrum: np.ndarray, workers: int = 1) -> np.ndarray:
        """The inverse of `transform`. It may overwrite `spectrum`."""
        if self.periodic:
            # In two steps, because `irfftn` copies its input.
            rows = fft.ifftn(spectrum, axes=(0, 1), norm="ortho", overwrite_x=True, workers=workers)
            return fft.irfft(rows, self.shape[2], norm="ortho", workers=workers)
        return fft.idctn(spectrum, norm="ortho", overwrite_x=True, workers=workers)

    def frequencies(self) -> list[np.ndarray]:
        """Radians per voxel along each axis of a spectrum."""
        if not self.periodic:
            return [np.pi * np.arange(n) / n for n in self.shape]
        full = [2 * np.pi * np.arange(n) / n for n in self.shape]
        return [full[0], full[1], full[2][: self.shape[2] // 2 + 1]]

    def laplacian(self, slab: slice = slice(None)) -> np.ndarray:
        """The spectrum of J'J, or some slices of it."""
        k, j, i = (
            ((2 * weight * np.sin(angles / 2)) ** 2).astype(np.float32)
            for weight, angles in zip(self.weights, self.frequencies(), strict=True)
        )
        return k[slab, None, None] + (j[:, None] + i)


def gaussian_response(sigma: float, angles: np.ndarray) -> np.ndarray:
    """The spectrum of a Gaussian sampled at voxel centres and scaled to a sum of 1."""
    reach = int(_KERNEL_REACH * sigma) + 1
    offsets = np.arange(-reach, reach + 1)
    kernel = np.exp(-0.5 * (offsets / max(sigma, 1e-3)) ** 2)
    return np.cos(np.outer(angles, offsets)) @ (kernel / kernel.sum())


class Blur:
    """The spectrum of H, which is real: H is its own adjoint. `sigma` is in voxels, (k, j, i)."""

    def __init__(self, lattice: Lattice, sigma: np.ndarray) -> None:
        k, j, i = map(gaussian_response, sigma, lattice.frequencies())
        self._across = k[:, None, None]
        self._plane = np.outer(j, i)
        # Products of smaller factors would be subnormal in float32, and slow.
        self._across, self._plane = (
            np.where(np.abs(part) < 1e-9, 0, part).astype(np.float32)
            for part in (self._across, self._plane)
        )

    def whole(self) -> np.ndarray:
        return self._across * self._plane

    def slabs(self) -> Iterator[tuple[slice, np.ndarray]]:
        """A few slices at a time, so that no array of a frame's size is needed."""
        step = max(1, _SLAB_VOXELS // self._plane.size)
        for start in range(0, len(self._across), step):
            slab = slice(start, start + step)
            yield slab, self._across[slab] * self._plane
