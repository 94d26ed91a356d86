"""PLUS's test cases, as listed in `plus/cases.json` of the real files."""

import json

import numpy as np
import pytest

from helpers.real_files import DATA

FOLDER = DATA / "plus"


def all_cases():
    """With their files as full paths. Empty where the real files are absent."""
    listing = FOLDER / "cases.json"
    cases = json.loads(listing.read_text("utf-8"))["cases"] if listing.exists() else []
    for case in cases:
        case["inputs"] = [FOLDER / name for name in case["inputs"]]
        case |= {key: FOLDER / case[key] for key in ("config", "baseline") if case[key]}
    return cases


def case_named(name):
    return next(case for case in all_cases() if case["id"] == name)


def each_case(*kinds):
    """Runs a test with each `case` of these kinds. The `data` fixture decides if there is none."""
    cases = [pytest.param(c, id=c["id"]) for c in all_cases() if c["kind"] in kinds]
    with_data = pytest.mark.usefixtures("data")
    return lambda test: with_data(pytest.mark.parametrize("case", cases or [None])(test))


def apart(found, expected, points=((0, 0, 0),)):
    """How far two matrices are apart: in mm at the worst of `points`, and in degrees."""
    found, expected = np.array(found), np.array(expected)
    moved = (found - expected) @ np.column_stack([points, np.ones(len(points))]).T
    axes = [m[:3, :3] / np.linalg.norm(m[:3, :3], axis=0) for m in (found, expected)]
    chords = np.linalg.norm(axes[0] - axes[1], axis=0)
    return np.linalg.norm(moved, axis=0).max(), np.degrees(2 * np.arcsin(chords.max() / 2))
