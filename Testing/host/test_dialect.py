"""The host refuses what PythonQt and Slicer would refuse."""

import pytest
import slicer
import vtk

from perspica_host import desktop  # noqa: F401 (makes qt and ctk importable)

# isort: split
import ctk
import qt


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: qt.QLineEdit().text(),
        lambda: qt.QComboBox().count(),
        lambda: qt.QComboBox().currentIndex(),
        lambda: qt.QTimer().singleShot(True),
        lambda: slicer.qMRMLNodeComboBox().currentNodeID(),
        lambda: qt.QPushButton(text="Keywords"),
    ],
)
def test_a_property_hides_its_getter_and_keywords_are_refused(mistake):
    with pytest.raises(TypeError):
        mistake()


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: ctk.ctkSliderWidget().setRange,
        lambda: ctk.ctkCollapsibleButton().setCollapsed,
        lambda: slicer.qMRMLNodeComboBox().setNodeTypes,
        lambda: slicer.qMRMLNodeComboBox().rebuild,  # The stand-in's own.
        lambda: setattr(qt.QPushButton(), "enable", True),
        lambda: setattr(qt.QComboBox(), "count", 3),
        lambda: setattr(qt.QLabel(), "text", 3),
        lambda: setattr(qt.QLabel(), "visible", None),
        lambda: setattr(slicer.qMRMLSegmentSelectorWidget(), "currentNodeID", "x"),
        lambda: qt.QPushButton().connect("clicked(int)", print),
        lambda: slicer.qMRMLNodeComboBox().connect("nodeChanged(vtkMRMLNode*)", print),
        lambda: qt.QFormLayout().setRowVisible,  # Since Qt 6.4.
        lambda: qt.QCheckBox().checkStateChanged,  # Since Qt 6.7.
        lambda: qt.Qt.AlignmentFlag,
        lambda: qt.QRegExp,
        lambda: qt.Signal,
    ],
)
def test_what_slicer_lacks_raises(mistake):
    with pytest.raises(AttributeError):
        mistake()


def test_assigning_a_property_has_its_effect():
    button = qt.QPushButton()
    button.enabled = False
    assert not button.isEnabled()


def test_a_slot_takes_the_arguments_it_declares_defaulted_ones_included():
    button, seen = qt.QPushButton(), []
    button.connect("clicked(bool)", lambda: seen.append("none"))
    button.connect("clicked(bool)", lambda name="mine": seen.append(name))
    button.connect("clicked()", lambda name="mine": seen.append(name))
    button.click()
    assert sorted(seen, key=str) == [False, "mine", "none"]


def test_a_disconnected_slot_is_not_called():
    box, seen = qt.QSpinBox(), []
    box.connect("valueChanged(int)", seen.append)
    box.value = 1
    box.disconnect("valueChanged(int)", seen.append)
    box.value = 2
    assert seen == [1]


@pytest.mark.parametrize(
    ("widget", "message"),
    [
        ('<widget class="QLabel" name="a"><property name="txet"/></widget>', "no property txet"),
        ('<widget class="ctkSliderWidget" name="a"/>', "customwidgets"),
        (
            '<widget class="QSlider" name="a"><enum>Qt::Orientation::Vertical</enum></widget>',
            "Qt 6",
        ),
    ],
)
def test_a_faulty_ui_file_is_refused(tmp_path, widget, message):
    path = tmp_path / "Faulty.ui"
    path.write_text(f'<ui version="4.0">{widget}</ui>')
    with pytest.raises((AttributeError, ValueError), match=message):
        slicer.util.loadUI(str(path))


def test_errors_that_slicer_only_prints_are_caught(scene, faults):
    button, thing = qt.QPushButton(), vtk.vtkObject()
    button.connect("clicked()", lambda: {}["in a slot"])
    button.click()
    thing.AddObserver("ModifiedEvent", lambda *_: {}["in an observer"])
    thing.Modified()
    slicer.vtkMRMLSliceNode().GetSliceOrientationPreset("from VTK")
    seen = faults.copy()
    faults.clear()
    assert len(seen) == 3
    for text, expected in zip(seen, ["in a slot", "in an observer", "from VTK"], strict=True):
        assert expected in text
