"""The shared PET section of the panels, alone in the test host."""

import sys
import types

import numpy as np
import pytest

from helpers.pet_dicom import activity, classic_series, save_series
from helpers.pet_scans import small_scan
from PerspicaLib.core.units import conversion_factors
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.scene import load_scene, save_scene
from PerspicaLib.logic.volumes import image_from_node, node_from_image


@pytest.fixture
def pet(host, monkeypatch):
    """The section takes the place of a module's own."""
    from PerspicaLib.panel.base import PanelBase
    from PerspicaLib.panel.pet_input import PetInput

    class Panel(PanelBase):
        sections = (PetInput,)

    monkeypatch.setattr("TNVDeconvolutionLib.panel.Panel", Panel, raising=False)
    return host.open("TNVDeconvolution").section(PetInput)


def choose(monkeypatch, path):
    dialog = types.SimpleNamespace(
        getOpenFileName=lambda *_: str(path), getExistingDirectory=lambda *_: str(path)
    )
    fake = types.SimpleNamespace(QFileDialog=dialog)
    monkeypatch.setattr("PerspicaLib.panel.pet_input.qt", fake)


def test_a_folder_with_two_series_asks_and_suggests_the_pet(host, pet, tmp_path, monkeypatch):
    save_series(tmp_path, classic_series(1, number=2, Modality="CT", Units=None))
    save_series(tmp_path, classic_series(number=7, SeriesDescription="<b>Dynamic"))
    choose(monkeypatch, tmp_path)
    host.click(pet.ui.open_folder)
    assert pet.node is None
    assert pet.ui.series.currentText == "7: PT <b>Dynamic (12 files)"
    host.click(pet.ui.open_series)
    np.testing.assert_allclose(image_from_node(pet.node).array, activity(), rtol=1e-6)
    assert pet.ui.summary.text == "3 frames over 6.5 min, in Bq/ml. F18, 300 MBq, 70 kg."
    assert pet.ui.injection_s.placeholderText == "-3600"
    assert pet.ui.series_row.isHidden()


def test_a_typed_weight_completes_suv_and_survives_the_scene(host, pet, tmp_path, monkeypatch):
    choose(monkeypatch, save_series(tmp_path / "pet", classic_series(PatientWeight=None))[0])
    host.click(pet.ui.open_file)
    assert "SUV needs the body weight" in pet.ui.summary.text
    pet.ui.weight_kg.text = "0,025"
    assert "25 g." in pet.ui.summary.text
    assert "SUV needs" not in pet.ui.summary.text
    save_scene(tmp_path / "scene.mrb")
    host.click(pet.ui.reset_details)
    load_scene(tmp_path / "scene.mrb")
    host.process_events()
    assert pet.ui.weight_kg.text == "0.025"
    expected = 25 / (3e8 * 2 ** (-3600 / 6586.2))
    np.testing.assert_allclose(conversion_factors(image_from_node(pet.node), "SUV"), expected)


def test_height_and_sex_are_asked_only_of_a_scan_that_needs_them(host, pet):
    volume = Volume(np.ones((2, 3, 4)), np.eye(4), units="SUV (IBW)")
    pet.node = node_from_image(volume.replace(units="SUV"), "a")
    assert pet.ui.sex.isHidden()
    pet.node = node_from_image(volume, "b")
    assert not pet.ui.sex.isHidden()
    assert "the body weight, the height, the sex" in pet.ui.summary.text
    pet.ui.weight_kg.text, pet.ui.height_cm.text, pet.ui.sex.currentIndex = "91", "152", 2
    assert conversion_factors(image_from_node(pet.node), "SUV") == pytest.approx(91 / 45.5)


@pytest.mark.parametrize("typed", ["2 x 30, 7.5", "2x30; 1x7,5", "2*30,1*7.5"])
def test_frame_durations_are_typed_as_they_are_shown(host, pet, typed):
    pet.node = node_from_image(small_scan(), "a")
    for length in range(len(typed)):
        pet.ui.frame_durations.text += typed[length]
        host.process_events()
    assert pet.ui.frame_durations.text == typed
    assert image_from_node(pet.node).timing.duration_s == (30, 30, 7.5)


def test_edits_stay_with_their_scan_and_reset_undoes_them(host, pet):
    first, second = (node_from_image(Volume(np.ones((2, 3, 4)), np.eye(4)), n) for n in "ab")
    pet.node = first
    pet.ui.dose_mbq.text = "8"
    pet.ui.flip_R.checked = True
    assert image_from_node(first).grid.to_ras([0, 0, 0]) == pytest.approx([3, 0, 0])
    pet.node = second
    assert (pet.ui.dose_mbq.text, pet.ui.flip_R.checked) == ("", False)
    assert image_from_node(second).facts.dose_bq is None
    pet.node = first
    assert (pet.ui.dose_mbq.text, pet.ui.flip_R.checked) == ("8", True)
    assert "mirrored in R" in pet.ui.summary.text
    host.click(pet.ui.reset_details)
    assert pet.ui.dose_mbq.text == ""
    np.testing.assert_allclose(image_from_node(first).ijk_to_ras, np.eye(4))


def test_an_edit_that_does_not_fit_is_shown_and_blocks_the_work(host, pet):
    pet.node = node_from_image(Volume(np.ones((2, 3, 4)), np.eye(4)), "a")
    pet.ui.frame_durations.text = "10 20"
    assert "2 values, but the image has 1" in host.status("error")
    with pytest.raises(Exception, match="2 values"):
        pet.check_settings()


def test_a_bad_file_is_an_error_that_keeps_the_choice(host, pet, tmp_path, monkeypatch):
    pet.node = node = node_from_image(Volume(np.ones((2, 3, 4)), np.eye(4)), "a")
    (tmp_path / "scan.nii").write_text("words")
    choose(monkeypatch, tmp_path / "scan.nii")
    host.click(pet.ui.open_file)
    assert "scan.nii is damaged" in host.status("error")
    assert pet.node is node


def test_nibabel_is_installed_for_the_first_ecat_file(host, pet, data, monkeypatch):
    import nibabel

    asked = []

    def install(package, purpose):
        asked.append(package)
        sys.modules["nibabel"] = nibabel

    monkeypatch.setitem(sys.modules, "nibabel", None)
    monkeypatch.setattr("PerspicaLib.panel.section.ensure_package", install)
    choose(monkeypatch, data / "pet/ecat/synthetic_16x16x16x4.v")
    host.click(pet.ui.open_file)
    assert asked == ["nibabel"]
    assert image_from_node(pet.node).frame_count == 4
