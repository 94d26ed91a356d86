"""Iteration schemes: stages of (subsets, passes through the data)."""

import re

from PerspicaLib.core.errors import PerspicaError

Scheme = tuple[tuple[int, int], ...]

MAX_PASSES = 10_000
PAPER_SCHEMES: dict[str, Scheme] = {
    "discs": tuple((count, 5) for count in (30, 24, 20, 15, 12, 10, 8, 6, 4, 3, 2, 1)),
    "brain": tuple((count, 6) for count in (36, 24, 18, 16, 12, 9, 8, 6, 4, 3, 2, 1)),
    "patient": tuple(
        zip(
            (36, 24, 18, 16, 12, 9, 8, 6, 4, 3, 2, 1),
            (5, 5, 5, 6, 6, 7, 7, 8, 8, 9, 9, 10),
            strict=True,
        )
    ),
}


def parse_scheme(text: str) -> Scheme:
    """One of the paper's by name, or stages such as "24x4, 12x2"."""
    if named := PAPER_SCHEMES.get(text.strip().lower()):
        return named
    stage = r"([1-9]\d{0,3})\s*[x*\u00d7]\s*([1-9]\d{0,4})"
    scheme = tuple((int(a), int(b)) for a, b in re.findall(stage, text, re.IGNORECASE))
    if not scheme or re.sub(stage, "", text, flags=re.IGNORECASE).strip(" ,;+"):
        raise PerspicaError(
            f"Scheme must be {', '.join(PAPER_SCHEMES)}, or subsets x passes such as "
            f"'24x4,12x2', not '{text}'."
        )
    if sum(passes for _, passes in scheme) > MAX_PASSES:
        raise PerspicaError(f"Scheme must have at most {MAX_PASSES} passes.")
    return scheme


def spell_scheme(scheme: Scheme) -> str:
    return ",".join(f"{count}x{passes}" for count, passes in scheme)


def passes_of(scheme: Scheme) -> list[int]:
    """The number of subsets of every pass."""
    return [count for count, passes in scheme for _ in range(passes)]
