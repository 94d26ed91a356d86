import numpy as np
import pytest

from PerspicaLib.logic.volumes import image_from_node


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("mouse/heart_fdg.img", 2),
        ("mouse/heart_fdg.img.hdr", 2),
        ("pet/dynamic-slice/slice_pet.nii.gz", 34),
        ("pet/ecat/synthetic_16x16x16x4.v", 4),
        ("plus/TestImages/SpinePhantomFreehand.igs.mha", 21),
    ],
)
def test_a_dropped_file_opens_as_a_sequence(host, data, name, frames):
    (node,) = host.drop(data / name)
    assert node.IsA("vtkMRMLSequenceNode")
    assert node.GetNumberOfDataNodes() == frames
    assert host.toolbar_browser.GetMasterSequenceNode() is node


@pytest.mark.parametrize(
    "name",
    [
        "volumes/STS_019_PET.nii.gz",
        "pet/brain/brain_tissues_1mm.nrrd",
        "plus/TestImages/SpinePhantomFreehandReconstructed.mha",
        "brain/headers/mMR_sinogram.s.hdr",
        "brain/sinograms/ecat931_image.v",
        "mouse/labels.csv",
    ],
)
def test_ordinary_files_stay_with_slicers_readers(host, data, name):
    assert host.drop(data / name) is None


def test_an_analyze_pair_is_not_taken_for_concorde(host, tmp_path):
    import nibabel

    nibabel.save(nibabel.AnalyzeImage(np.ones((2, 2, 2), np.int16), np.eye(4)), tmp_path / "a.img")
    assert host.drop(tmp_path / "a.img") is None
    assert host.drop(tmp_path / "a.hdr") is None


def test_frame_times_come_along(host, study):
    (node,) = host.drop(study / "scan.nii.gz")
    assert image_from_node(node).timing.duration_s == (60, 120)


def test_a_truncated_file_gives_a_message_and_leaves_the_scene_alone(host, scene, data, tmp_path):
    for ending, size in ((".img.hdr", None), (".img", 1000)):
        content = (data / "mouse" / f"heart_fdg{ending}").read_bytes()
        (tmp_path / f"cut{ending}").write_bytes(content[:size])
    count = scene.GetNumberOfNodes()
    assert host.drop(tmp_path / "cut.img") == []
    assert "cut.img" in host.reader.userMessages().GetAllMessagesAsString()
    assert scene.GetNumberOfNodes() == count
