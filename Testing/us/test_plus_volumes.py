"""Reconstruction of PLUS's spine sweep, against PLUS's and IGSIO's volumes."""

import numpy as np
import pytest
import SimpleITK as sitk

from helpers.us_cases import case_named, each_case
from PerspicaLib.files.images import read_image


def reconstruct(perspica, case, out, *options):
    words = ("us", "reconstruct", *case["inputs"], out, "--config", case["config"], "--json")
    return perspica(*words, *options).json


@each_case("volume_reconstruction")
def test_exact_mode_gives_every_voxel_of_the_baseline(case, perspica, tmp_path):
    expected, region = case["expected"], []
    if origin := case["parameters"].get("OutputOrigin"):
        region = [
            "--origin",
            *origin,
            "--size",
            *np.add(case["parameters"]["OutputExtent"][1::2], 1),
        ]
    facts = reconstruct(perspica, case, tmp_path / "v.mha", "--exact", *region)
    ours, theirs = (sitk.ReadImage(path) for path in (tmp_path / "v.mha", case["baseline"]))
    assert facts["frames_inserted"] == expected["frames_inserted"]
    assert list(ours.GetSize()) == expected["size_xyz"]
    assert ours.GetOrigin() == pytest.approx(expected["origin"], abs=1e-9)
    assert ours.GetSpacing() == pytest.approx(expected["spacing"])
    assert ours.GetDirection() == theirs.GetDirection()
    np.testing.assert_array_equal(*map(sitk.GetArrayFromImage, (ours, theirs)), strict=True)


def test_the_numpy_twin_gives_the_baseline_too(data, perspica, tmp_path, monkeypatch):
    monkeypatch.setenv("PERSPICA_NO_NUMBA", "1")
    case = case_named("volume-NNLATE")
    reconstruct(perspica, case, tmp_path / "v.nrrd", "--exact")
    assert (read_image(tmp_path / "v.nrrd").array == read_image(case["baseline"]).array).all()


def test_accurate_mode_lies_in_the_reference_frame_and_is_brighter(data, perspica, tmp_path):
    case = case_named("volume-NNMEAN")
    reconstruct(perspica, case, tmp_path / "v.nii.gz")
    ours, theirs = read_image(tmp_path / "v.nii.gz"), read_image(case["baseline"]).array
    expected = np.diag([0.5, 0.5, 0.5, 1])
    expected[:3, 3] = case["expected"]["origin"]
    np.testing.assert_allclose(ours.ijk_to_ras, expected, atol=1e-4)
    assert np.corrcoef(ours.array.ravel(), theirs.ravel())[0, 1] > 0.99
    assert ours.array.mean() > 1.03 * theirs.mean()
