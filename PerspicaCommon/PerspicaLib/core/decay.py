"""Positron emitters and their decay."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Isotope:
    name: str  # As BIDS spells it.
    half_life_s: float  # ICRP Publication 107.


ISOTOPES = {
    isotope.name: isotope
    for isotope in (
        Isotope("C11", 1223.4),
        Isotope("N13", 597.9),
        Isotope("O15", 122.24),
        Isotope("F18", 6586.2),
        Isotope("Cu64", 45720.0),
        Isotope("Ga68", 4062.6),
        Isotope("Zr89", 282276.0),
        Isotope("I124", 360806.0),
    )
}
_SYMBOLS = {"carbon": "C", "nitrogen": "N", "oxygen": "O", "fluorine": "F", "sodium": "Na"}
_SYMBOLS |= {"scandium": "Sc", "copper": "Cu", "gallium": "Ga", "germanium": "Ge", "bromine": "Br"}
_SYMBOLS |= {"rubidium": "Rb", "yttrium": "Y", "zirconium": "Zr", "iodine": "I"}


def isotope_name(text: str) -> str | None:
    """BIDS's spelling of "F-18", "[18F]" or "^18^Fluorine". `None` without a mass number."""
    masses, words = set(re.findall(r"\d+", text)), re.findall("[a-z]+", text.lower())
    if len(masses) != 1 or not words:
        return None
    return _SYMBOLS.get(words[0], words[0].capitalize()) + masses.pop()


def isotope_with_half_life(half_life_s: float) -> str | None:
    close = (i for i in ISOTOPES.values() if math.isclose(i.half_life_s, half_life_s, rel_tol=0.01))
    return next((isotope.name for isotope in close), None)


def remaining(elapsed_s: ArrayLike, half_life_s: float) -> np.ndarray:
    """The share of an activity that is left after a time."""
    with np.errstate(over="ignore"):
        return np.exp2(-np.asarray(elapsed_s, dtype=float) / half_life_s)


def mean_activity_time(duration_s: ArrayLike, half_life_s: float) -> np.ndarray:
    """How long after a frame's start a decaying source has its mean activity over the frame."""
    rate = math.log(2) / half_life_s
    decays = np.maximum(rate * np.asarray(duration_s, dtype=float), 1e-12)
    return np.log(decays / -np.expm1(-decays)) / rate


def decay_factors(start_s: ArrayLike, duration_s: ArrayLike, half_life_s: float) -> np.ndarray:
    """What corrects each frame's mean activity to time zero."""
    return remaining(-np.add(start_s, mean_activity_time(duration_s, half_life_s)), half_life_s)
