"""AnatomyMAP in a real MRML scene."""

import numpy as np
import pytest
import slicer
import vtk
from scipy.spatial.transform import Rotation

from AnatomyMAPLib.core.simulate import translation
from AnatomyMAPLib.files.sinograms import write_sinogram
from AnatomyMAPLib.files.transforms import read_transform, write_transform
from AnatomyMAPLib.logic import (
    CorrectSettings,
    Logic,
    ReaderSettings,
    ReconstructSettings,
    ScanNodes,
    Tissues,
)
from helpers.amap_cases import (
    SMALL_SCAN,
    blob_sinogram,
    centre_of,
    geometry,
    median_grey,
    small_anatomy,
    small_labels,
    small_pet,
)
from PerspicaLib.core.brain import generate_brain
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.positions import about
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume, Volume
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import add_node, load_scene, save_scene
from PerspicaLib.logic.segments import Segment, write_segments
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.transforms import from_vtk_matrix, to_vtk_matrix
from PerspicaLib.logic.volumes import (
    image_from_node,
    node_from_image,
    shown_volume,
    volume_from_node,
)

pytestmark = pytest.mark.usefixtures("scene")
IMAGE = CorrectSettings(fwhm=6)
MOVE = about(np.array([40, 5, -20]), Rotation.from_euler("z", 90, degrees=True).as_matrix())


def transform(matrix):
    node = add_node("vtkMRMLLinearTransformNode", "Transform")
    node.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    return node


def maps(matrix=None):
    anatomy = small_anatomy() if matrix is None else small_anatomy().moved(matrix)
    return Tissues(*(node_from_image(volume, "Map") for volume in anatomy.maps))


def segmentation(names):
    node = add_node("vtkMRMLSegmentationNode", "Tissues")
    labels = small_labels().array.copy()
    labels[:, :, :32][labels[:, :, :32] == 2] = 4
    segments = [Segment(label, f"s{label}", name) for label, name in enumerate(names, 1)]
    write_segments(node, small_labels().replace(voxels=labels), segments)
    return node


def test_a_sinogram_survives_the_scene_and_follows_its_transform(scene, tmp_path):
    write_sinogram(tmp_path / "blob.hs", blob_sinogram(geometry(), (15, -9, 3), 7))
    node = Logic().load_sinogram(tmp_path / "blob.hs")
    node.SetAndObserveTransformNodeID(transform(translation((100, 0, 0))).GetID())
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    image = volume_from_node(Logic().osem(scene.GetFirstNodeByName("blob")))
    assert centre_of(image) == pytest.approx((85, 9, -3), abs=0.2)
    assert image.array.max() == pytest.approx(1, rel=0.05)


def test_a_simulated_scan_lies_on_its_source_and_reconstructs_there():
    tissues = maps(translation((30, -50, 200)))
    made = Logic().simulate(tissues, SMALL_SCAN.replace(voxel=2, length=18))
    result = Logic().reconstruct(made.scan.sinogram, tissues, ReconstructSettings(fwhm=5))
    grey, composed, truth = map(volume_from_node, (result.grey, result.composed, made.truth))
    assert median_grey(grey) == pytest.approx(100, rel=0.025)
    assert composed.grid.matches(truth.grid)
    assert composed.grid.centre == pytest.approx((30, -50, 200))
    assert get_record(result.composed)["inputs"]["mu"] == made.scan.mu.GetName()
    assert volume_from_node(result.uncorrected).array[grey.array > 0].mean() < 80


@pytest.mark.parametrize("how", ["parent", "registration", "both"])
def test_transforms_are_honoured_and_the_result_lies_on_the_anatomy(how):
    pet, moving = node_from_image(small_pet(), "PET"), transform(MOVE)
    if how != "registration":
        pet.SetAndObserveTransformNodeID(moving.GetID())
    registration = None if how == "parent" else moving
    result = Logic().correct(pet, maps(MOVE), IMAGE, registration=registration)
    grey = volume_from_node(result.grey)
    assert grey.array[grey.array != 0] == pytest.approx(100, rel=0.02)
    assert grey.ijk_to_ras == pytest.approx(MOVE @ small_pet().ijk_to_ras)
    assert np.array_equal(slicer.util.arrayFromVolume(pet), small_pet().array)
    before = volume_from_node(result.uncorrected)
    assert before.grid.matches(grey.grid)
    assert np.array_equal(before.array, small_pet().array)
    assert (result.uncorrected is pet) == (how != "registration")


def test_segments_are_sorted_by_name_and_give_regional_means(heard):
    regions = segmentation(["Lateral-Ventricle", "ctx-rh-insula", "wm-lh-insula", "Gray matter"])
    timing = Timing((0, 60), (60, 60))
    frames = np.array([small_pet(60, 30).array, small_pet().array])
    pet = node_from_image(DynamicVolume(frames, small_pet().ijk_to_ras, timing=timing), "PET")
    shown_volume(pet).SetAndObserveTransformNodeID(transform(MOVE).GetID())
    result = Logic().correct(pet, Tissues(labels=regions), IMAGE, registration=transform(np.eye(4)))
    assert result.wm_level == pytest.approx([30, 25], rel=0.02)
    assert image_from_node(result.composed).timing == timing
    table = read_table_node(Logic().regional_means([result.uncorrected, result.grey], regions))
    before, after = table["mean"][table["region"] == "ctx-rh-insula"].reshape(2, 2)
    assert after == pytest.approx([60, 100], rel=0.02)
    assert 55 < before[1] < 75
    assert not heard


def test_registration_keeps_a_transform_and_leaves_the_pet_alone(heard):
    brain = generate_brain(4)
    t1 = node_from_image(Volume(brain.t1, brain.grid.ijk_to_ras), "T1")
    pet = node_from_image(Volume(4 * brain.grey + brain.white, brain.grid.ijk_to_ras), "PET")
    parent = transform(translation((8, -6, 0)))
    pet.SetAndObserveTransformNodeID(parent.GetID())
    done = Logic().register(pet, t1)
    assert done.shift_mm == pytest.approx(10, abs=1)
    assert volume_from_node(done.overlay).grid.centre == pytest.approx((0, 0, 0), abs=1)
    assert pet.GetParentTransformNode() is parent
    Logic().correct_job(
        node_from_image(small_pet(), "Other"), maps(), IMAGE, registration=done.transform
    )
    assert "was made for 'PET'" in heard[0]


def test_transform_files_mean_what_they_mean_to_slicer(tmp_path):
    write_transform(tmp_path / "ours.tfm", MOVE)
    node, storage = transform(np.eye(4)), slicer.vtkMRMLTransformStorageNode()
    storage.SetFileName(str(tmp_path / "ours.tfm"))
    assert storage.ReadData(node)
    assert from_vtk_matrix(node.GetMatrixTransformToParent()) == pytest.approx(MOVE)
    storage.SetFileName(str(tmp_path / "slicers.h5"))
    assert storage.WriteData(node)
    assert read_transform(tmp_path / "slicers.h5") == pytest.approx(MOVE)


def test_wrong_nodes_are_refused_by_name_and_add_nothing(scene):
    logic, pet, tissues = Logic(), node_from_image(small_pet(), "PET"), maps()
    unnamed = Tissues(labels=segmentation(["Segment_1", "Segment_2", "Segment_3"]))
    warp = add_node("vtkMRMLTransformNode", "Warp")
    warp.SetAndObserveTransformToParent(vtk.vtkThinPlateSplineTransform())
    count = scene.GetNumberOfNodes()
    for call, words in (
        (lambda: logic.osem(ScanNodes(pet)), "'PET' is not a sinogram"),
        (lambda: logic.correct(pet, unnamed, IMAGE), "named for grey matter"),
        (lambda: logic.correct(pet, Tissues(tissues.gm), IMAGE), "grey and white"),
        (lambda: logic.correct(pet, tissues, IMAGE, gm_output=tissues.gm), "already an input"),
        (lambda: logic.correct(pet, tissues, IMAGE, registration=warp), "'Warp' is a warping"),
        (lambda: logic.correct(pet, tissues, CorrectSettings()), "FWHM"),
    ):
        with pytest.raises(PerspicaError, match=words):
            call()
    assert scene.GetNumberOfNodes() == count


def test_a_script_starts_a_reader_study_and_resumes_it_from_its_table():
    tissues = Tissues(*(node_from_image(part, "Map") for part in small_anatomy().maps))
    study = Logic().start_reader_study(tissues, ReaderSettings(training=1, levels=1, cases=1))
    study.answer()
    study.answer(study.sites[study.trial.site])
    resumed = Logic().resume_reader_study(study.answers)
    assert (resumed.position, resumed.trial.method) == ((2, 4), "A-MAP")
