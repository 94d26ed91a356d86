"""What every module's panel must do."""

from pathlib import Path

import pytest
import slicer

from perspica_host.dialect import unwrap
from perspica_host.host import PANEL_WIDTH
from PerspicaLib.logic.scene import load_scene, nodes_of, save_scene

# isort: split
import qt

MODULES = ["AnatomyMAP", "LensRendering", "OrganFitter", "TNVDeconvolution", "TrackedUS"]
SCROLL_BAR = 20


def controls(section):
    kinds = (
        qt.QPushButton,
        qt.QToolButton,
        qt.QCheckBox,
        qt.QRadioButton,
        qt.QComboBox,
        qt.QLineEdit,
        qt.QAbstractSpinBox,
        qt.QSlider,
    )
    for name, widget in vars(section.ui).items():
        slicers = type(widget).__name__.startswith(("ctk", "qMRML", "qSlicer"))
        frame = hasattr(widget, "collapsed") or type(widget).__name__ == "qMRMLWidget"
        if (isinstance(widget, kinds) or slicers) and not frame and not name.startswith("qt_"):
            yield name, widget


def choices(panel):
    return {
        (type(section).__name__, name): widget.currentNode() and widget.currentNode().GetName()
        for section in panel.all_sections
        for name, widget in controls(section)
        if isinstance(widget, slicer.qMRMLNodeComboBox)
    }


@pytest.mark.parametrize("name", MODULES)
def test_every_control_has_a_tooltip_and_the_panel_fits_its_dock(host, name):
    panel = host.open(name)
    assert "research use only" in slicer.util.getModule(name).helpText
    assert not [n for s in panel.all_sections for n, widget in controls(s) if not widget.toolTip]
    host.expand_all()
    assert unwrap(panel.widget).minimumSizeHint().width() <= PANEL_WIDTH - SCROLL_BAR
    assert host.status("error") == ""


@pytest.mark.parametrize("name", MODULES)
def test_a_panel_lives_through_sample_save_load_reload_deletion_and_close(
    host, scene, name, tmp_path
):
    (sample,) = (
        s
        for s in slicer.modules.sampleDataSources["Perspica"]
        if Path(s.thumbnailFileName).stem == name
    )
    assert all(map(scene.IsNodePresent, sample.customDownloader(sample)))
    before = choices(host.open(name))
    assert any(before.values()), "The panel did not take up its own sample."
    save_scene(tmp_path / "scene.mrb")
    scene.Clear(0)
    host.process_events()
    assert not any(choices(host.panel).values())
    load_scene(tmp_path / "scene.mrb")
    host.process_events()
    assert choices(host.panel) == before
    slicer.util.reloadScriptedModule(name)
    host.process_events()
    assert choices(host.panel) == before
    for kind in ("Volume", "SequenceBrowser", "Sequence", "Segmentation", "Markups", "Text"):
        for node in nodes_of(f"vtkMRML{kind}Node"):
            if scene.IsNodePresent(node):
                scene.RemoveNode(node)
            host.process_events()
    assert host.status("error") == ""
    assert isinstance(slicer.util.getModuleLogic(name), __import__(f"{name}Lib.logic").logic.Logic)
