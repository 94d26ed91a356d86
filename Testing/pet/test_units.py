"""Unit factors and the user's corrections, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad

from helpers.pet_scans import FACTS, TIMING, small_scan
from PerspicaLib.core.decay import isotope_name
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.units import UNITS, conversion_factors, convert_units, missing_for

DOSE_AT_START = 8e6 * 0.5 ** (600 / 6586.2)
UNCORRECTED = FACTS.replace(decay_corrected=False, decay_reference_s=None)


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        ("raw", 1),
        ("Bq/mL", 1),
        ("kBq/cm3", 1e-3),
        ("MBq/cc", 1e-6),
        ("nCi/cc", 1 / 37),
        ("\N{MICRO SIGN}Ci/ml", 1 / 37e3),
        ("mCi/cc", 1 / 37e6),
        ("suv", 25 / DOSE_AT_START),
        ("%ID/g", 100 / DOSE_AT_START),
    ],
)
def test_factors_from_becquerels(units, expected):
    np.testing.assert_allclose(conversion_factors(small_scan(), units), [expected] * 3, rtol=1e-12)


def test_a_decaying_source_is_corrected_once_by_any_route(heard):
    means = [
        quad(lambda t: 1000 * 0.5 ** (t / 122.24), start, start + length)[0] / length
        for start, length in zip(TIMING.start_s, TIMING.duration_s, strict=True)
    ]
    voxels = np.reshape(means, (3, 1, 1, 1))
    scan = small_scan(voxels=voxels, facts=UNCORRECTED.replace(half_life_s=122.24))
    suv = 1000 * 25 / (8e6 * 0.5 ** (600 / 122.24))
    for first in UNITS:
        converted = convert_units(scan, first)
        np.testing.assert_allclose(convert_units(converted, "SUV").array, suv, rtol=1e-9)
        np.testing.assert_allclose(convert_units(converted, "Bq/ml").array, 1000, rtol=1e-9)
    assert "was not decay corrected" in heard[0]
    np.testing.assert_array_equal(convert_units(scan, "raw").array, voxels)


def test_an_image_corrected_to_the_injection_needs_no_isotope():
    facts = FACTS.replace(decay_reference_s=-600.0, radionuclide=None, half_life_s=None)
    assert conversion_factors(small_scan(facts=facts), "SUV") == pytest.approx(25 / 8e6)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"facts": FACTS.replace(dose_bq=None)}, "--dose-mbq"),
        ({"facts": FACTS.replace(weight_kg=None)}, "--weight-kg"),
        ({"facts": FACTS.replace(injection_s=None)}, "--injection-time"),
        ({"facts": FACTS.replace(radionuclide=None, half_life_s=None)}, "--isotope"),
        ({"facts": FACTS.replace(decay_corrected=None)}, "--decay-correction"),
        ({"facts": UNCORRECTED, "timing": None}, "--frame-durations"),
        ({"units": ""}, "uncalibrated"),
        ({"units": "counts"}, "'counts'"),
    ],
)
def test_suv_is_refused_with_what_is_missing(changes, named):
    assert len(missing_for(small_scan(**changes))) == 1
    with pytest.raises(PerspicaError, match=named):
        conversion_factors(small_scan(**changes), "SUV")


def test_implausible_facts_are_not_silent(heard):
    with pytest.raises(PerspicaError, match="half-lives"):
        conversion_factors(small_scan(facts=FACTS.replace(injection_s=-3e5)), "SUV")
    mouse = small_scan(np.diag([0.5, 0.5, 0.5, 1]), facts=FACTS.replace(weight_kg=25))
    conversion_factors(mouse.replace(facts=mouse.facts.replace(injection_s=208)), "SUV")
    assert "208 s after" in heard[0]
    assert "grams" in heard[1]


def test_typed_facts_give_suv_for_a_bare_image():
    bare = small_scan(units="", timing=None, facts=ScanFacts())
    typed = ScanOverrides(
        voxel_units="kBq/ml",
        dose_mbq=8,
        weight_kg=0.025,
        isotope="18f",
        injection_s=-600,
        decay_correction="start",
        frame_durations=(10, 20, 30),
        frame_starts=(5,),
    )
    np.testing.assert_allclose(typed.factors(bare, "SUV"), 25e3 / DOSE_AT_START)
    assert typed.apply(bare).timing == Timing((5, 15, 35), (10, 20, 30))


@pytest.mark.parametrize("facts", [FACTS, FACTS.replace(injection_s=None)])
def test_a_stored_suv_follows_a_corrected_dose_and_weight(facts):
    scan, typed = small_scan(units="SUV", facts=facts), ScanOverrides(dose_mbq=4, weight_kg=0.075)
    np.testing.assert_allclose(typed.apply(scan).array, 6 * scan.array, rtol=1e-6)
    np.testing.assert_allclose(typed.factors(scan, "SUV"), 6)


@pytest.mark.parametrize(
    ("typed", "signs"),
    [
        ({"position": "HFS"}, (-1, -1, 1)),
        ({"position": "FFP"}, (-1, 1, -1)),
        ({"position": "FFS"}, (1, -1, -1)),
        ({"flip": ("S",)}, (1, 1, -1)),
    ],
)
def test_turns_and_flips_are_about_the_centre_and_recorded(typed, signs):
    scan = small_scan()
    turned = ScanOverrides(**typed).apply(scan)
    centre = scan.grid.centre
    np.testing.assert_allclose(turned.grid.corners, centre + (scan.grid.corners - centre) * signs)
    assert turned.facts.flipped == typed.get("flip", ())
    assert turned.facts.position == typed.get("position", "HFP")


def test_an_unknown_isotope_needs_its_half_life(heard):
    with pytest.raises(PerspicaError, match="half-life"):
        ScanOverrides(isotope="Sc44").apply(small_scan())
    facts = ScanOverrides(isotope="sc-44", half_life_s=14292).apply(small_scan()).facts
    assert (facts.radionuclide, facts.half_life_s) == ("Sc44", 14292)
    assert "does not undo" in heard[0]


@pytest.mark.parametrize(
    "text", ["Ga68", "ga-68", "68Ga", "[68Ga]", "^68^Gallium", "Ga^68^[^68^Gallium]"]
)
def test_isotope_spellings(text):
    assert isotope_name(text) == "Ga68"
