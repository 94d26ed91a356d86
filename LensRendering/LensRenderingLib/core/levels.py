"""Isovalues and windows from the data."""

import functools
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from typing import Literal

import numpy as np

from LensRenderingLib.core.settings import DRAWING_STYLES, LensSettings, OutsideSettings

_MOST_VOXELS = 200_000  # Few enough for a volume that changes with every frame.
_AIR_HU, _SKIN_HU, _BONE_HU = -1000.0, -400.0, 200.0
_UNSIGNED_HU = 1024
_BINS = 128


@dataclass(frozen=True)
class Levels:
    """Rising values: the background, the body's surface, what stands out in it, and the top."""

    kind: Literal["ct", "pet", "other"]
    low: float
    surface: float
    inner: float
    high: float


def find_levels(frames: Iterable[np.ndarray]) -> Levels:
    """The levels of one volume, or those that suit all the given frames of a sequence."""
    values = np.concatenate([np.empty(0), *map(_thinned, frames)])
    values = values[np.isfinite(values)]
    if not values.size or values.min() == values.max():
        # Zeros show nothing, as in a volume that is yet to grow. A positive value is solid.
        value = float(values[0]) if values.size else 0.0
        span = max(abs(value), 1.0) if value <= 0 else value
        low = min(value, 0.0)
        return Levels("other", low, low + span / 4, low + span / 2, low + span)
    low = float(np.percentile(values, 0.5))
    above = values[values > low]
    high = float(np.percentile(above, 99.9)) if above.size else low
    if high == low:
        low = float(values.min())
    if low < -700 and high > -200 and _has_air(values):
        return _ct_levels(values, high)
    if _is_unsigned_ct(values):
        _, *in_hu = astuple(_ct_levels(values - _UNSIGNED_HU, high - _UNSIGNED_HU))
        return Levels("ct", *(level + _UNSIGNED_HU for level in in_hu))
    surface, inner = _two_thresholds(values, low, high)
    body = values[values > max(low, values.mean() / 8)]
    usual = float(np.median(body)) if body.size else high
    if usual > 0 and high > 5 * usual:
        # A few hot spots hold most of the range, and would draw both thresholds to themselves.
        inner = min(max(inner, 2 * usual), 0.5 * high)
        return Levels("pet", 0.0, min(usual, inner) / 2, inner, high)
    return Levels("other", low, surface, inner, high)


@functools.lru_cache(16)  # Asked at every step of a drag, as is the next.
def lens_with_levels(settings: LensSettings, levels: Levels, extent_mm: float) -> LensSettings:
    """The settings with a value for each one that was left open."""
    iso, shell = settings.iso, settings.shell_iso
    # Wide enough to tell from a typed value that is far beyond the data.
    gap = max(levels.inner - levels.surface, 1e-6 * abs(iso or shell or 0))
    if iso is None:
        iso = levels.inner if shell is None or shell < levels.inner else shell + gap
    if shell is None:
        shell = levels.surface if levels.surface < iso else iso - gap
    return settings.replace(
        iso=iso,
        shell_iso=shell,
        window=settings.window or (levels.surface, levels.high),
        front=settings.front or ("hide" if settings.style in DRAWING_STYLES else "show"),
        fade_depth=settings.fade_depth or extent_mm / 20,
    )


@functools.lru_cache(16)
def outside_with_levels(settings: OutsideSettings, levels: Levels) -> OutsideSettings:
    if settings.outside_iso is None:
        return settings.replace(outside_iso=levels.surface)
    return settings


def made_finite(voxels: np.ndarray) -> np.ndarray:
    """With the lowest value in place of what is not a number. The same array if there is none."""
    if voxels.dtype.kind != "f" or (finite := np.isfinite(voxels)).all():
        return voxels
    return np.where(finite, voxels, voxels[finite].min() if finite.any() else 0)


def _thinned(voxels: np.ndarray) -> np.ndarray:
    step = int(np.ceil((voxels.size / _MOST_VOXELS) ** (1 / 3)))
    thinned = voxels[::step, ::step, ::step]
    # A small object in an empty volume may lie wholly between the voxels that were kept.
    return np.append(thinned, voxels.max()) if thinned.min() == thinned.max() else thinned.ravel()


def _has_air(values: np.ndarray) -> bool:
    """Tells CT from filtered back-projection, whose noise can be as negative."""
    return bool(np.mean(abs(values - _AIR_HU) < 100) > 2 * np.mean(abs(values + 500) < 100))


def _is_unsigned_ct(values: np.ndarray) -> bool:
    """Whether there is air, and most of the rest is fat and muscle, in stored CT numbers."""
    hu = values - _UNSIGNED_HU
    body, air = hu[hu > -800], np.mean(hu < _AIR_HU + 100)
    soft = np.count_nonzero(abs(body) < 150)
    return bool(air > 0.02 and soft > 0.6 * body.size and hu.max() > _BONE_HU + 50)


def _ct_levels(values: np.ndarray, high: float) -> Levels:
    if values.max() > _BONE_HU + 50:  # However little of it there is.
        return Levels("ct", _AIR_HU, _SKIN_HU, _BONE_HU, max(high, min(values.max(), 2 * _BONE_HU)))
    return Levels("ct", _AIR_HU, *_two_thresholds(values, _AIR_HU, high), high)


def _two_thresholds(values: np.ndarray, low: float, high: float) -> tuple[float, float]:
    """Otsu's split into three classes, with each threshold midway between two classes' means."""
    counts, edges = np.histogram(np.clip(values, low, high), _BINS, (low, high))
    weight = np.cumsum([0, *counts])
    moment = np.cumsum([0, *(counts * (edges[:-1] + edges[1:] - 2 * low) / 2)])
    first, second = np.triu_indices(_BINS, 1)
    cuts = np.stack([np.zeros_like(first), first, second, np.full_like(first, _BINS)])
    weights, moments = np.diff(weight[cuts], axis=0), np.diff(moment[cuts], axis=0)
    possible = (weights > 0).all(axis=0)
    if not possible.any():  # Only two values, as in a mask.
        return low + (high - low) / 4, low + (high - low) / 2
    means = moments[:, possible] / weights[:, possible]
    best = low + means[:, np.argmax((means * moments[:, possible]).sum(axis=0))]
    return float(best[:2].mean()), float(best[1:].mean())
