"""Programs and scenes from earlier releases keep working."""

import numpy as np
import pytest
import slicer

from helpers.releases import MODULES, RELEASES, surface
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import load_scene, nodes_of
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.volumes import image_from_node, volume_from_node

VERSIONS = sorted(path.stem for path in RELEASES.glob("*.txt"))


def named(kind, name):
    return next(node for node in nodes_of(f"vtkMRML{kind}Node") if node.GetName() == name)


@pytest.mark.parametrize("version", VERSIONS)
def test_no_command_flag_function_or_argument_is_gone(version):
    now = surface()
    for line in (RELEASES / f"{version}.txt").read_text("utf-8").splitlines():
        name, _, words = line.partition(":")
        assert set(words.split()) <= set(now[name]), name


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_scene_opens_whole_and_work_carries_on(host, heard, version):
    load_scene(RELEASES / f"{version}.mrb")
    amap, lenses, fitter, _, ultrasound = map(slicer.util.getModuleLogic, MODULES)

    sharp = named("Sequence", "Sharp")
    image = image_from_node(sharp)
    assert (image.units, image.timing.duration_s) == ("Bq/ml", (60, 240))
    assert (image.facts.weight_kg, get_record(sharp)["settings"]["fwhm"]) == (0.025, [1.5])

    measured = fitter.curves(named("Sequence", "PET"), named("Segmentation", "Organs"))
    for table in map(read_table_node, (named("Table", "Curves"), measured)):
        # 400 and 800 kBq/ml, times 25 g, over 8 MBq.
        assert table["mean"][table["organ"] == "heart"] == pytest.approx([1.25, 2.5], rel=1e-5)
        assert set(table["status"][table["organ"] == "liver"]) == {"placed"}

    (lens,) = lenses.lenses()
    assert (lenses.settings(lens).shape, lenses.settings(lens).iso) == ("hull", 2e5)
    assert not lenses.obstacles(lenses.volume(lens))

    blob = volume_from_node(amap.osem(named("ScalarVolume", "Sinogram")))
    assert blob.array.max() == pytest.approx(1, abs=0.1)

    sweep = named("SequenceBrowser", "Sweep")
    shifts = [frame.poses["ImageToReference"].matrix[0, 3] for frame in ultrasound.frames(sweep)]
    assert shifts == pytest.approx([0, 1 / 3, 2 / 3], abs=1e-12)
    assert np.max(volume_from_node(ultrasound.reconstruct(sweep)).array) == 70

    assert host.open("TNVDeconvolution").all_sections[0].ui.fwhm.text == "4 4 6"
