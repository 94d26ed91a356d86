"""The manual's workflows, with the scene saved and reopened in the middle of each."""

from types import SimpleNamespace

import numpy as np
import pytest
import slicer

from helpers.manual import workflow
from LensRenderingLib.core.settings import PictureSettings
from LensRenderingLib.logic import Logic as Lenses
from LensRenderingLib.logic.studio import Studio
from OrganFitterLib.core.synthetic import generate_mouse
from PerspicaLib.logic.scene import load_scene, save_scene
from PerspicaLib.logic.segments import segment_volume
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.volumes import image_from_node, volume_from_node
from TrackedUSLib.core.synthetic import BALLS


@pytest.fixture
def halves(host, scene, heard, tmp_path):
    """Runs a workflow's first half, reopens the scene, and yields; then the same for the second."""

    def run(name):
        names = {}
        for number, half in enumerate(workflow(name)):
            exec(half, names)
            ids = {k: v.GetID() for k, v in names.items() if isinstance(v, slicer.vtkMRMLNode)}
            save_scene(tmp_path / f"{number}.mrb")
            scene.Clear(0)
            load_scene(tmp_path / f"{number}.mrb")
            names.update({key: scene.GetNodeByID(node_id) for key, node_id in ids.items()})
            yield SimpleNamespace(**names)

    return run


def picture(volume, view):
    """A parallel projection, and its pixel size. The volume's centre is at its middle."""
    with Studio(
        volume, PictureSettings(view=view, parallel=True, size=(128, 128)), alone=True
    ) as studio:
        return studio.picture().astype(int), studio.mm_per_pixel


def warm(pixels):
    """Where a picture has the colours of the heat map, which no grey volume has."""
    return pixels[..., 0] - pixels[..., 2] > 100


def test_a_sharpened_mouse_keeps_its_facts_and_its_liver_becomes_a_lens(halves):
    _, end = halves("mouse")
    truth, sharp = generate_mouse(), image_from_node(end.sharp)
    assert (sharp.units, sharp.timing) == ("Bq/ml", truth.pet.timing)
    assert sharp.facts == image_from_node(end.scan).facts
    assert (sharp.facts.dose_bq, sharp.facts.weight_kg) == (
        truth.pet.facts.dose_bq,
        truth.pet.facts.weight_kg,
    )
    table = read_table_node(end.curves)
    heart = table["organ"] == "heart"
    assert set(table["units"]) == {"SUV"}
    assert table["start_s"][heart].tolist() == list(truth.pet.timing.start_s)
    assert table["mean"][heart][-1] == pytest.approx(truth.true_suv["heart"][-1], rel=0.1)

    liver = segment_volume(end.organs, "liver")
    points = liver.grid.to_ras(np.argwhere(liver.array)[:, ::-1])
    assert end.lens.GetSize() == pytest.approx(
        np.ptp(points, axis=0), abs=2 * liver.grid.spacing.max()
    )
    with_lens, mm = picture(Lenses().volume(end.lens), "anterior")
    Lenses().change(end.lens, enabled=False)
    rows = np.flatnonzero(
        (np.abs(with_lens - picture(Lenses().volume(end.lens), "anterior")[0]) > 10).any(
            axis=(1, 2)
        )
    )
    heights = sharp.grid.centre[2] + (63.5 - rows[[-1, 0]]) * mm
    assert heights == pytest.approx([points[:, 2].min(), points[:, 2].max()], abs=2)


def test_corrected_pet_shows_through_a_lens_in_the_mr(halves):
    _, end = halves("brain")
    assert Lenses().second_volume(end.lens) is end.corrected
    pixels, mm = picture(end.t1, "superior")
    rows, columns = np.nonzero(warm(pixels))
    # Only the lens, which is 110 by 130 mm, has the PET's colours; the brain fills it.
    assert [np.ptp(columns) * mm, np.ptp(rows) * mm] == pytest.approx([110, 130], abs=2 * mm)


def test_a_lens_on_the_probe_shows_the_growing_ultrasound_volume_in_the_ct(halves):
    steps = halves("ultrasound")
    middle = next(steps)
    filled, place = (
        np.count_nonzero(volume_from_node(middle.volume).array),
        middle.lens.GetCenterWorld(),
    )
    end = next(steps)
    assert np.count_nonzero(volume_from_node(end.volume).array) > 2 * filled
    assert end.lens.GetParentTransformNode() is end.live.tool_node("Probe")
    assert np.linalg.norm(np.subtract(end.lens.GetCenterWorld(), place)) > 0

    centre, radius, _ = BALLS["lesion"]
    Lenses().set_carrier(end.lens, None)
    end.lens.SetCenterWorld(*centre)
    end.lens.SetSize(*[3 * radius] * 3)
    pixels, mm = picture(end.ct, "anterior")
    rows, columns = np.nonzero(warm(pixels))
    middle_r, _, middle_s = volume_from_node(end.ct).grid.centre
    seen = middle_r - (columns.mean() - 63.5) * mm, middle_s - (rows.mean() - 63.5) * mm
    assert seen == pytest.approx(centre[::2], abs=1.5)
