import re

from LensRenderingLib.logic import Logic as Lenses
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import load_scene, nodes_of
from PerspicaLib.logic.tables import read_table_node


def test_the_demo_writes_a_whole_report_and_a_scene_that_reopens(perspica, scene, tmp_path):
    facts = perspica("demo", tmp_path / "démo 1", "--json").json
    assert len(facts["results"]) == 5
    assert all(facts["results"].values())
    report = (tmp_path / "démo 1" / "report.html").read_text(encoding="utf-8")
    assert all(part.count("<img") >= 2 for part in report.split("<section>")[1:])
    assert not re.search(r'(src|href)="(?!data:)', report)

    scene.Clear(0)
    load_scene(tmp_path / "démo 1" / "scene.mrb")
    made = {
        (record["method"], node.GetClassName()): node
        for node in scene.GetNodes()
        if (record := get_record(node))
    }
    assert made["amap reconstruct", "vtkMRMLScalarVolumeNode"].GetImageData()
    assert made["us reconstruct", "vtkMRMLScalarVolumeNode"].GetImageData()
    assert made["tnv", "vtkMRMLSequenceNode"].GetNumberOfDataNodes() > 1
    assert made["organs fit", "vtkMRMLSegmentationNode"].GetSegmentation().GetSegment("liver")
    assert "liver" in read_table_node(made["organs curves", "vtkMRMLTableNode"])["organ"]
    assert [lens for lens in Lenses().lenses() if Lenses().settings(lens).style == "toon"]
    assert all(sequence.GetNumberOfDataNodes() for sequence in nodes_of("vtkMRMLSequenceNode"))
