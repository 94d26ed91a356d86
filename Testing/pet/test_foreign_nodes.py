"""Nodes as Slicer's DICOM browser, MultiVolumeImporter and SlicerDynamicPET leave them.

Those loaders need desktop Slicer, so the nodes are built here with the attributes that they set.
"""

import json
import zipfile

import numpy as np
import pydicom
import pytest
import slicer
import vtk

from helpers.pet_dicom import DURATIONS, STARTS, activity, classic_series, save_series
from helpers.pet_scans import small_scan
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.units import conversion_factors, convert_units
from PerspicaLib.files.images import read_image, write_image
from PerspicaLib.logic.scan_edits import set_scan_edits
from PerspicaLib.logic.scene import add_node, module_logic
from PerspicaLib.logic.volumes import image_from_node, node_from_image

pytestmark = pytest.mark.usefixtures("scene")
SUV_FACTOR = 70000 / (3e8 * 0.5 ** (3600 / 6586.2))


class Database:
    def __init__(self):
        self.files = {}

    def fileForInstance(self, uid):
        return self.files.get(uid, "")

    def add(self, folder, series):
        uids = [image.SOPInstanceUID for image in series]
        self.files |= dict(zip(uids, map(str, save_series(folder, series)), strict=True))
        return uids


@pytest.fixture
def database(monkeypatch):
    monkeypatch.setattr(slicer, "dicomDatabase", Database(), raising=False)
    return slicer.dicomDatabase


def volume(voxels, uids=()):
    node = slicer.util.addVolumeFromArray(np.ascontiguousarray(voxels), name="Loaded")
    node.SetAttribute("DICOM.instanceUIDs", " ".join(uids))
    return node


def sequence(frames, attributes=()):
    node = add_node("vtkMRMLSequenceNode", "Loaded")
    for index, frame in enumerate(frames):
        node.SetDataNodeAtValue(frame, str(index))
    for key, value in dict(attributes).items():
        node.SetAttribute(key, value)
    return node


def test_a_volume_read_by_slicer_gets_its_suv_facts(database, tmp_path):
    uids = database.add(tmp_path, classic_series(1, RescaleSlope=0.5))
    files = vtk.vtkStringArray()
    for uid in uids:
        files.InsertNextValue(database.files[uid])
    node = module_logic("Volumes").AddArchetypeScalarVolume(files.GetValue(0), "Loaded", 0, files)
    node.SetAttribute("DICOM.instanceUIDs", " ".join(uids))
    image, direct = image_from_node(node), read_image(tmp_path)
    assert image.grid.matches(direct.grid)
    np.testing.assert_array_equal(image.array, direct.array)
    assert conversion_factors(image, "SUV") == pytest.approx(SUV_FACTOR)
    result = node_from_image(image, "Result", like=node)
    assert result.GetAttribute("DICOM.instanceUIDs") is None
    assert image_from_node(result).facts == direct.facts


def test_the_real_sarcoma_read_by_slicer_is_known_to_be_suv(database, data, tmp_path, heard):
    zipfile.ZipFile(data / "pet/sarcoma/STS_002_pet_dicom.zip").extractall(tmp_path)
    slices = [pydicom.dcmread(path) for path in tmp_path.rglob("*") if path.is_file()]
    files = vtk.vtkStringArray()
    for each in sorted(slices, key=lambda each: each.ImagePositionPatient[2]):
        database.files[each.SOPInstanceUID] = each.filename
        files.InsertNextValue(each.filename)
    node = module_logic("Volumes").AddArchetypeScalarVolume(files.GetValue(0), "Loaded", 0, files)
    node.SetAttribute("DICOM.instanceUIDs", " ".join(database.files))
    image = image_from_node(node)
    assert (image.units, image.facts.weight_kg) == ("SUV", 99)
    assert image.array.max() == pytest.approx(21.6757, abs=1e-4)


def test_a_nifti_read_by_slicer_has_its_sidecar_until_its_voxels_change(tmp_path):
    scan = small_scan().frame(1)
    write_image(tmp_path / "a.nii.gz", scan)
    node = module_logic("Volumes").AddArchetypeVolume(str(tmp_path / "a.nii.gz"), "Loaded", 0)
    set_scan_edits(node, ScanOverrides(flip=("R",), weight_kg=0.05))
    image = image_from_node(node)
    assert (image.units, image.timing) == ("Bq/ml", scan.timing)
    assert conversion_factors(image, "SUV") == pytest.approx(50 / (8e6 * 0.5 ** (600 / 6586.2)))
    slicer.util.arrayFromVolume(node)[:] *= 2
    slicer.util.arrayFromVolumeModified(node)
    assert image_from_node(node).units == ""


def test_a_sequence_gets_its_frame_times(database, tmp_path):
    uids = np.reshape(database.add(tmp_path, classic_series()), (3, 4))
    image = image_from_node(sequence(map(volume, activity(), uids)))
    assert (image.units, image.timing) == ("Bq/ml", Timing(STARTS, DURATIONS))


def test_uncorrected_beds_are_corrected_in_the_nodes_slice_order(database, tmp_path, heard):
    beds = {"DecayCorrection": "NONE", "AcquisitionTime": lambda t, k: f"11{k}000"}
    node = volume(activity(1)[0, ::-1], database.add(tmp_path, classic_series(1, **beds)))
    ours, direct = (convert_units(i, "SUV") for i in (image_from_node(node), read_image(tmp_path)))
    np.testing.assert_allclose(ours.array[::-1], direct.array, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "timed"),
    [(lambda v: v * SUV_FACTOR, True), (lambda v: v[::-1], False), (lambda v: v[:, 1:], True)],
)
def test_changed_voxels_do_not_get_the_files_units(database, tmp_path, heard, change, timed):
    uids = database.add(tmp_path, classic_series())
    node = sequence(map(volume, change(activity())), {"DICOM.instanceUIDs": " ".join(uids)})
    assert image_from_node(node).units == ""
    assert "not those of its DICOM files" in heard[0]
    assert bool(image_from_node(node).timing) == timed


def test_a_volume_that_another_loader_made_suv_stays_suv(database, tmp_path):
    node = volume(activity(1)[0] * SUV_FACTOR, database.add(tmp_path, classic_series(1)))
    units = slicer.vtkCodedEntry()
    units.SetValueSchemeMeaning("{SUVbw}g/ml", "UCUM", "Standardized Uptake Value body weight")
    node.SetVoxelValueUnits(units)
    np.testing.assert_allclose(
        convert_units(image_from_node(node), "Bq/ml").array, activity(1)[0], rtol=1e-6
    )


def test_without_its_files_a_volume_still_reads(database):
    assert image_from_node(volume(activity(1)[0], ["1.2.3"])).units == ""


def test_a_multivolume_has_its_frames_as_components(tmp_path):
    class MultiVolume(slicer.vtkMRMLVectorVolumeNode):  # slicer-core lacks the real class.
        def IsA(self, name):
            return name == "vtkMRMLMultiVolumeNode" or super().IsA(name)

    node = slicer.mrmlScene.AddNode(MultiVolume())
    slicer.util.updateVolumeFromArray(node, np.moveaxis(activity(), 0, -1))
    paths = save_series(tmp_path, classic_series())
    node.SetAttribute("MultiVolume.FrameFileList", ",".join(map(str, paths)))
    node.SetAttribute("MultiVolume.FrameLabels", "0.0,30000.0,90000.0")
    node.SetAttribute("MultiVolume.FrameIdentifyingDICOMTagUnits", "ms")
    image = image_from_node(node)
    np.testing.assert_array_equal(image.array, activity())
    assert (image.units, image.timing) == ("Bq/ml", Timing(STARTS, DURATIONS))
    out = node_from_image(image, "Out", like=node)
    assert (out.GetNthIndexValue(1), out.GetIndexUnit()) == ("30000.0", "ms")


@pytest.mark.parametrize(
    ("times", "scale"),
    [
        (["235930.00", "000000.00", "000100.00"], 1000),
        (["20240305110000", "20240305110030", "20240305110130"], 1),
        (STARTS, 1),
    ],
)
def test_slicer_dynamic_pets_attributes(times, scale):
    attributes = {
        "dPET.FrameTimes": json.dumps(times),
        "dPET.FrameDurations": json.dumps([scale * duration for duration in DURATIONS]),
        "dPET.ValueType": "BQML",
        "dPET.InjectionToAcquisitionOffsetSec": "3600",
        "DecayCorrection": "START",
        "PatientWeight": "70",
        "RadionuclideHalfLife": "6586.2",
        "RadionuclideTotalDose": "300000000",
    }
    node = sequence(map(volume, activity()), attributes)
    image = image_from_node(node)
    assert image.timing == Timing(STARTS, DURATIONS)
    assert conversion_factors(image, "SUV") == pytest.approx(SUV_FACTOR)
    out = node_from_image(image, "Out", like=node)
    assert {key: out.GetAttribute(key) for key in attributes} == attributes
