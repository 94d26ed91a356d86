"""Painting the built-in mouse from its table."""

import functools
import itertools

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from OrganFitterLib.core import mouse_table as table
from OrganFitterLib.core.atlas import Atlas
from OrganFitterLib.core.organs import BODY, MOUSE_ORGANS
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

_GRID = Grid.centred((436, 84, 140), 0.25, (-0.8, 4.2, 2.8))
_SKIN_MM = 0.6
_SKULL_MM = 0.45
_RIB_MM = 0.35


@functools.cache
def built_in_mouse() -> Atlas:
    canvas = _Canvas()
    _paint_body(canvas)
    for name, centre, half_axes in table.FILLINGS:
        canvas.ellipsoid(name, centre, half_axes)
    for name, *shape in table.ELLIPSOIDS:
        canvas.ellipsoid(name, *shape)
    _paint_bones(canvas)
    _paint_brain(canvas)
    canvas.labels.flags.writeable = False  # Every caller shares it.
    return Atlas(Volume(canvas.labels, _GRID.ijk_to_ras), MOUSE_ORGANS, "built-in mouse")


class _Canvas:
    def __init__(self) -> None:
        self.labels = np.zeros(_GRID.shape, np.uint8)
        self.axes = [
            (_GRID.ijk_to_ras[n, 3] + _GRID.spacing[n] * np.arange(size)).astype(np.float32)
            for n, size in enumerate(_GRID.shape[::-1])
        ]

    def ellipsoid(
        self,
        name: str,
        centre: ArrayLike,
        half_axes: ArrayLike,
        u: ArrayLike = (1, 0, 0),
        v: ArrayLike = (0, 1, 0),
        *,
        only_over: tuple[int, ...] = (),
    ) -> None:
        directions = np.linalg.qr(np.transpose(np.array([u, v], float)), mode="complete")[0]
        reach = np.linalg.norm(directions * half_axes, axis=1)
        view, offsets = self._box(np.subtract(centre, reach), np.add(centre, reach), centre)
        inside = sum(_along(offsets, axis) ** 2 for axis in (directions / half_axes).T) <= 1
        view[inside & np.isin(view, only_over) if only_over else inside] = _value(name)

    def chain(self, name: str, points: ArrayLike) -> None:
        """Rods with round ends, whose radius changes evenly from point to point."""
        for a, b in itertools.pairwise(np.asarray(points, float)):
            reach, step = max(a[3], b[3]), (b - a)[:3]
            view, offsets = self._box(
                np.minimum(a, b)[:3] - reach, np.maximum(a, b)[:3] + reach, a[:3]
            )
            share = _along(offsets, step / (step @ step)).clip(0, 1)
            squared = sum((x - share * float(d)) ** 2 for x, d in zip(offsets, step, strict=True))
            view[squared <= (float(a[3]) + share * float(b[3] - a[3])) ** 2] = _value(name)

    def _box(
        self, low: np.ndarray, high: np.ndarray, origin: ArrayLike
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The labels between two corners, and their R, A and S from `origin`, to broadcast."""
        sides = [slice(*np.searchsorted(self.axes[n], (low[n], high[n]))) for n in range(3)]
        start = np.asarray(origin, np.float32)
        offsets = [(self.axes[n][sides[n]] - start[n]).reshape(-1, *[1] * n) for n in range(3)]
        return self.labels[tuple(sides[::-1])], offsets


def _along(offsets: list[np.ndarray], direction: np.ndarray) -> np.ndarray:
    r, a, s = (x * float(d) for x, d in zip(offsets, direction, strict=True))
    return r + a + s


def _value(name: str) -> int:
    return MOUSE_ORGANS.values(name)[0]


def _both_sides(chain: ArrayLike) -> list[np.ndarray]:
    return [np.multiply(chain, (side, 1, 1, 1)) + np.eye(4)[0] * table.MIDLINE for side in (1, -1)]


def _paint_body(canvas: _Canvas) -> None:
    r, a, s = canvas.axes
    rows = np.array(table.TRUNK)
    sections = np.array([np.interp(s, rows[:, 0], column) for column in rows[:, 1:].T], np.float32)
    centre_r, centre_a, width, height = ndimage.gaussian_filter1d(sections, 4)[..., None]
    across, down = np.abs(2 * (r - centre_r) / width), 2 * (a - centre_a) / height
    # The belly lies flatter than the back.
    half_width = (1 - np.abs(down).clip(max=1) ** np.where(down > 0, 3.5, 1.8)) ** 0.5
    half_width[(s < rows[0, 0]) | (s > rows[-1, 0])] = 0
    canvas.labels[across[:, None, :] < half_width[:, :, None]] = _value(BODY)
    for _, centre, half_axes, u, v in table.ELLIPSOIDS:
        canvas.ellipsoid(BODY, centre, np.add(half_axes, _SKIN_MM), u, v)
    for ear in table.EARS:
        canvas.ellipsoid(BODY, *ear)
    canvas.chain(BODY, table.TAIL)
    for name, chain in table.PAIRED:
        for points in _both_sides(chain):
            canvas.chain(name, points)


def _paint_bones(canvas: _Canvas) -> None:
    spine = np.array(table.SPINE)
    turn = np.linspace(0, np.pi, 13)
    for s, half_width in table.RIBS:
        back, front = np.interp(s, spine[:, 2], spine[:, 1]), table.STERNUM[0][1]
        depth = (1 - np.cos(turn)) / 2
        # Where the spine dips into the chest, the ribs arch back around the lungs.
        arch = np.clip(back + 2.3, 0, 3.5) * np.sin(2 * turn).clip(0) ** 0.5
        rib = (
            half_width * np.sin(turn) ** 0.7,
            back + (front - back) * depth - arch,
            s - 1.5 * np.sin(turn) + 2 * depth**3,
            np.full_like(turn, _RIB_MM),
        )
        for points in _both_sides(np.transpose(rib)):
            canvas.chain("ribs_and_legs", points)
    canvas.chain("ribs_and_legs", table.STERNUM)
    canvas.chain("spine", spine)
    for chain in table.FACE:
        canvas.chain("skull", chain)


def _paint_brain(canvas: _Canvas) -> None:
    centre, half_axes, u, v = table.BRAIN
    canvas.ellipsoid("skull", centre, np.add(half_axes, _SKULL_MM), u, v)
    canvas.ellipsoid("brain_other", centre, half_axes, u, v)
    brain = MOUSE_ORGANS.values("brain")
    for (name, offset, size), side in itertools.product(table.BRAIN_PARTS, (1, -1)):
        canvas.ellipsoid(name, np.multiply(offset, (side, 1, 1)) + centre, size, only_over=brain)
