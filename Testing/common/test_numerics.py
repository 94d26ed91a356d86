import threading

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers.operators import adjoint_error
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.kernels import in_threads, use_numba
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import Cancelled, Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume


def positions(grid):
    return grid.to_ras(np.stack(np.indices(grid.shape)[::-1], axis=-1))


def turned(grid, degrees):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    return Grid(grid.shape, matrix @ grid.ijk_to_ras)


@pytest.mark.parametrize("method", ["linear", "average"])
@pytest.mark.parametrize("degrees", [(0, 0, 0), (90, 0, 180), (10, 20, 30)])
def test_resampling_keeps_a_linear_field_in_place(method, degrees):
    source = Grid.centred((30, 40, 50), (1, 1, 2))
    target = turned(Grid.centred((3, 4, 5), (2, 4, 4), (1, -2, 2)), degrees)
    slope = np.array([1.0, 10, 100])
    moved = resample(Volume(positions(source) @ slope, source.ijk_to_ras), target, method)
    # Where a new voxel cuts an old one, the average sees the old one as flat.
    assert np.abs(moved.array - positions(target) @ slope).max() < (
        30 if method == "average" else 1e-2
    )


@pytest.mark.parametrize("degrees", [(0, 0, 0), (5, 0, 12)])
def test_averaging_keeps_the_volume_of_a_sheet_thinner_than_the_new_voxels(degrees):
    source = Grid.centred((20, 20, 20), 1)
    sheet = np.zeros(source.shape)
    sheet[7] = 1
    target = turned(Grid.centred((11, 11, 11), 3.3), degrees)
    moved = resample(Volume(sheet, source.ijk_to_ras), target, "average")
    assert moved.array.sum() * target.voxel_mm3 == pytest.approx(400, rel=0.01)


def test_nearest_keeps_labels_out_to_the_faces_of_the_outer_voxels():
    source = Volume(np.array([[[3, 7]]], np.uint8), Grid.centred((1, 1, 2), 2).ijk_to_ras)
    moved = resample(source, Grid.centred((1, 1, 6), 1), "nearest")
    assert moved.array.tolist() == [[[0, 3, 3, 7, 7, 0]]]


def test_blur_has_its_width_in_mm_along_each_axis_and_is_its_own_adjoint():
    grid = Grid.centred((21, 31, 41), (0.5, 1, 2))
    point = np.zeros(grid.shape)
    point[10, 15, 20] = 1
    spread = blur(point, (3, 6, 9), grid)
    sd = np.sqrt((spread[..., None] * positions(grid) ** 2).sum(axis=(0, 1, 2)))
    assert 2.3548 * sd == pytest.approx([3, 6, 9], rel=2e-3)
    assert adjoint_error(*[lambda x: blur(x, (3, 6, 9), grid)] * 2, grid.shape) < 1e-10


def test_a_flat_grid_is_refused():
    with pytest.raises(PerspicaError, match="voxel size is zero"):
        Grid((2, 2, 2), np.diag([1, 0, 1, 1]))


def test_progress_nests_and_cancels():
    seen = []
    progress = Progress(lambda share, text: seen.append(share), lambda: len(seen) == 2)
    with pytest.raises(Cancelled):
        list(progress.part(0.5, 1).each(range(4)))
    assert seen == [0.5, 0.625]


def test_the_memory_limit_is_refused_with_advice(monkeypatch):
    monkeypatch.setenv("PERSPICA_MEMORY_MB", "100")
    require_memory(99e6, "This", "Crop it.")
    with pytest.raises(PerspicaError, match=r"This needs 2.5 GB .* 100 MB is free. Crop it."):
        require_memory(2.5e9, "This", "Crop it.")


def test_the_kernel_switch_follows_its_variable(kernels):
    assert use_numba() == (kernels == "numba")


def test_threads_run_together_keep_order_and_are_heard(monkeypatch, heard):
    monkeypatch.setenv("PERSPICA_THREADS", "2")
    both = threading.Barrier(2, timeout=60)

    def work(number):
        both.wait()
        warn(str(number))
        return -number

    assert in_threads(work, [1, 2]) == [-1, -2]
    assert sorted(heard) == ["1", "2"]
