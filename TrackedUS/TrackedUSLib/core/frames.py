"""Tracked frames, and recordings of them."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from PerspicaLib.core.errors import PerspicaError

OK = "OK"
MISSING = "MISSING"
INVALID = "INVALID"
OUT_OF_VIEW = "OUT_OF_VIEW"
BRIGHTNESS = "BRIGHTNESS"


@dataclass(frozen=True, eq=False)
class Pose:
    """A 4x4 matrix in mm, with PLUS's status word."""

    matrix: np.ndarray
    status: str = OK

    @property
    def valid(self) -> bool:
        return self.status == OK


@dataclass(frozen=True, eq=False)
class TrackedFrame:
    """One image and the poses at its time.

    `pixels` is (k, j, i) or (k, j, i, colour), with one k for a 2-D image, in PLUS's MF
    orientation: i runs to the probe's marked side and j away from the probe. It is `None` for
    poses alone. `timestamp` is in seconds, NaN if unknown. `poses` has names like "ProbeToTracker".
    """

    pixels: np.ndarray | None
    timestamp: float = math.nan
    poses: Mapping[str, Pose] = field(default_factory=dict)
    fields: Mapping[str, str] = field(default_factory=dict)
    image_status: str = OK

    @property
    def has_image(self) -> bool:
        return self.pixels is not None and self.image_status == OK

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True, eq=False)
class Recording:
    """Frames that can be gone through many times, with one image in memory at a time.

    `headers` are the frames without their pixels, which `read_pixels` yields in the same order.
    `shape` is that of one frame's pixels, or empty if there are only poses.
    """

    name: str
    headers: Sequence[TrackedFrame]
    read_pixels: Callable[[], Iterable[np.ndarray | None]]
    shape: tuple[int, ...] = ()
    dtype: np.dtype = field(default_factory=lambda: np.dtype(np.uint8))
    image_type: str = BRIGHTNESS
    fields: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, frames: Iterable[TrackedFrame], name: str = "The recording") -> "Recording":
        """Frames that are in memory. A recording is returned as it is."""
        if isinstance(frames, Recording):
            return frames
        kept = list(frames)
        images = [frame.pixels for frame in kept if frame.pixels is not None]
        if len({(image.shape, image.dtype) for image in images}) > 1:
            raise PerspicaError(
                f"{name} has images of different sizes or types. Keep the scanner's depth and "
                "mode fixed, and record again."
            )
        blank = INVALID if images else OK
        headers = [
            frame.replace(pixels=None, image_status=blank)
            if frame.pixels is None and frame.image_status == OK
            else frame.replace(pixels=None)
            for frame in kept
        ]
        shape, dtype = (images[0].shape, images[0].dtype) if images else ((), np.dtype(np.uint8))
        return cls(name, headers, lambda: (frame.pixels for frame in kept), shape, dtype)

    def __len__(self) -> int:
        return len(self.headers)

    def __iter__(self) -> Iterator[TrackedFrame]:
        for header, pixels in zip(self.headers, self.read_pixels(), strict=False):
            yield header.replace(pixels=pixels)

    @property
    def timestamps(self) -> np.ndarray:
        return np.array([header.timestamp for header in self.headers])

    @property
    def pose_names(self) -> list[str]:
        return list(dict.fromkeys(name for header in self.headers for name in header.poses))

    @property
    def best_poses(self) -> dict[str, Pose]:
        """For each name, a valid pose if any frame has one."""
        poses: dict[str, Pose] = {}
        for header in self.headers:
            poses |= {n: p for n, p in header.poses.items() if n not in poses or not poses[n].valid}
        return poses

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def select(self, keep: Sequence[bool] | np.ndarray) -> Self:
        """The frames for which `keep` is true."""
        return self.replace(
            headers=list(itertools.compress(self.headers, keep)),
            read_pixels=lambda: itertools.compress(self.read_pixels(), keep),
        )

    def require_images(self, purpose: str) -> None:
        """Refuse poses alone and raw RF data, where B-mode images are needed."""
        if not self.shape or self.shape[1:3] == (1, 1):
            raise PerspicaError(
                f"{self.name} has poses but no images. {purpose} needs a recording with images."
            )
        if self.image_type.startswith("RF"):
            raise PerspicaError(
                f"{self.name} holds RF data ({self.image_type}). {purpose} needs B-mode images: "
                "convert it first, such as with PLUS's RfProcessor."
            )
