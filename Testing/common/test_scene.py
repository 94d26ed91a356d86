import numpy as np
import pytest
import vtk

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.records import get_record, set_record
from PerspicaLib.logic.scene import add_node, load_scene, nodes_of, save_scene
from PerspicaLib.logic.segments import Segment, segment_mask, segment_tag, write_segments
from PerspicaLib.logic.tables import Curve, read_table_node, write_chart, write_table
from PerspicaLib.logic.transforms import parent_to_world, to_vtk_matrix

GRID = Grid.centred((4, 5, 6), (1, 2, 3), (10, 20, 30))
AWKWARD = "a;b:c %3B \"<&>' é"


@pytest.fixture
def reopened(scene, tmp_path):
    def reopen(class_name):
        save_scene(tmp_path / "a folder é" / "scene.mrb")
        scene.Clear(0)
        load_scene(tmp_path / "a folder é" / "scene.mrb")
        return nodes_of(class_name)

    return reopen


def shifted(node, offset):
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    transform = add_node("vtkMRMLTransformNode", "Shift")
    transform.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    node.SetAndObserveTransformNodeID(transform.GetID())
    return transform


def test_a_one_voxel_segment_under_a_transform_stays_in_place_through_a_save(reopened):
    labels = np.zeros(GRID.shape, int)
    labels[1, 2, 3] = 300
    node = add_node("vtkMRMLSegmentationNode", "Organs")
    shifted(node, (2, 0, 0))
    segments = [Segment(300, "a", "Spot", tags={"status": "picked"}), Segment(2, "b", "Empty")]
    write_segments(node, Volume(labels, GRID.ijk_to_ras), segments)
    (node,) = reopened("vtkMRMLSegmentationNode")
    assert np.argwhere(segment_mask(node, "Spot", GRID)).tolist() == [[1, 2, 3]]
    assert not segment_mask(node, "b", GRID).any()
    assert segment_tag(node, "a", "status") == "picked"
    node.SetAndObserveTransformNodeID(None)
    assert np.argwhere(segment_mask(node, "a", GRID)).tolist() == [[1, 2, 1]]


def test_nested_transforms_multiply_and_a_warp_is_refused_by_name(scene):
    node = add_node("vtkMRMLScalarVolumeNode", "Scan")
    outer = shifted(shifted(node, (1, 0, 0)), (0, 2, 0))
    assert parent_to_world(node)[:3, 3].tolist() == [1, 2, 0]
    outer.SetAndObserveTransformToParent(vtk.vtkThinPlateSplineTransform())
    with pytest.raises(PerspicaError, match="'Scan' lies under the warping transform"):
        parent_to_world(node)


def test_tables_and_their_records_survive_a_save(reopened):
    table = add_node("vtkMRMLTableNode", "Curves")
    write_table(table, {"organ": ['a "b"\tc', "é"], "mean": [1.5, 2]}, {"mean": "SUV"})
    set_record(table, Record(AWKWARD, {"table": table}))
    (table,) = reopened("vtkMRMLTableNode")
    columns = read_table_node(table)
    assert columns["organ"].tolist() == ["a 'b' c", "é"]
    assert columns["mean"].tolist() == [1.5, 2]
    assert table.GetColumnUnitLabel("mean") == "SUV"
    assert (get_record(table)["method"], get_record(table)["inputs"]) == (
        AWKWARD,
        {"table": "Curves"},
    )


def test_rewriting_a_chart_leaves_only_its_new_curves(reopened):
    chart = add_node("vtkMRMLPlotChartNode", "Chart")
    for curves in ([Curve("a", [1], [2]), Curve("b", [1], [2])], [Curve("c", [1, 2], [3, 4])]):
        write_chart(chart, curves, title="T", x_title="X", y_title="Y")
    (series,) = reopened("vtkMRMLPlotSeriesNode")
    assert read_table_node(series.GetTableNode())["y"].tolist() == [3, 4]
    assert len(nodes_of("vtkMRMLTableNode")) == 1
