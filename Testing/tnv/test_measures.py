import numpy as np
import pytest
from skimage import feature, metrics

from helpers.tnv_scans import rmse, spheres
from PerspicaLib.core.errors import PerspicaError
from TNVDeconvolutionLib.core.measures import canny, compare, pratt, ssim_map


@pytest.mark.parametrize("shape", [(12, 40, 40), (1, 40, 40)])
def test_ssim_is_scikit_images(shape):
    scan, truth = spheres(1, shape)
    frame, true = scan.array[0].astype(float), truth[0].astype(float)
    _, expected = metrics.structural_similarity(
        frame.squeeze(), true.squeeze(), data_range=np.ptp(true), full=True
    )
    np.testing.assert_allclose(ssim_map(frame, true).squeeze(), expected, atol=1e-9)


def test_edges_are_those_of_scikit_images_canny():
    frame = spheres(1, noise=4)[0].array[0] / 50
    expected = np.array([feature.canny(plane, 1, 0.2, 0.4, mode="reflect") for plane in frame])
    assert expected.sum() > 1000
    assert (canny(frame) != expected).sum() < 0.01 * expected.sum()


def test_pratts_figure_has_its_closed_form():
    line = np.zeros((1, 10, 20), bool)
    line[..., 5] = True
    moved = np.roll(line, 3, axis=2)
    assert pratt(line, line) == 1
    assert pratt(moved, line) == pytest.approx(1 / (1 + 9 / 9))
    assert pratt(line | moved, line) == pytest.approx((1 + 0.5) / 2)
    assert pratt(line & False, line) == 0


def test_compare_measures_where_the_truth_has_activity():
    scan, truth = spheres(3)
    known = scan.replace(voxels=truth)
    assert compare(known, known) == pytest.approx({"rmse": 0, "ssim": 1, "pfom": 1})
    assert compare(scan, known)["rmse"] == pytest.approx(rmse(scan.array, truth, truth[0] > 0))
    with pytest.raises(PerspicaError, match="same voxels and frames"):
        compare(scan, known.frame(0))
    with pytest.raises(PerspicaError, match="truth is in SUV"):
        compare(scan, known.replace(units="SUV"))
