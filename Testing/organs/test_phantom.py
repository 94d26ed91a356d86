"""The built-in mouse, against the thesis's tables and against Digimouse."""

import numpy as np
import pytest
from scipy import ndimage

from helpers.organs_mice import VALUES, organ_mask, real_mouse
from OrganFitterLib.core.organs import organ_key
from OrganFitterLib.core.phantom import built_in_mouse
from PerspicaLib.core.resample import resample

TABLE_3_1 = {
    "Body": 1, "Liver": 2, "Lungs": 3, "Stomach": 5, "Pancreas": 7, "Spleen": 9,
    "Small Intestine": 10, "Large Intestine": 11, "Bladder": 12, "Spermatic Duct": 13,
    "Testes": 14, "Ribs & Legs": 15, "Spine": 16, "Skull": 17, "Ventricular Space": 18,
    "Neocortical White": 19, "Neocortical Gray": 20, "Cerebellum White": 21,
    "Cerebellum Gray": 22, "Thalamus": 24, "Hippocampus": 25, "Thyroid": 26, "Heart": 28,
    "Right Kidney": 35, "Left Kidney": 36,
}  # fmt: skip


def test_it_has_every_organ_and_group_of_the_thesis_in_a_colour_of_its_own():
    mouse = built_in_mouse()
    for title, value in TABLE_3_1.items():
        assert mouse.table.values(organ_key(title)) == (value,)
        assert mouse.shape(organ_key(title)).volume_mm3 > 3
    assert mouse.table.values("kidneys") == (35, 36)
    assert mouse.table.values("brain") == tuple(range(18, 26))
    assert mouse.table.values("bones") == (15, 16, 17)
    assert len({organ.colour for organ in mouse.table}) == len(mouse.table.organs)


def test_it_is_one_animal_of_digimouses_volume_with_its_organs_under_the_skin():
    mouse = built_in_mouse()
    labels = mouse.labels.array
    assert ndimage.label(labels > 0)[1] == 1
    assert mouse.whole.volume_mm3 == pytest.approx(22400, rel=0.03)
    at_surface = labels[ndimage.binary_dilation(labels == 0)]
    assert not set(at_surface.tolist()) & set(VALUES.values())


def test_its_organs_overlap_digimouses_with_no_fit_at_all(data):
    real = real_mouse(data, "digimouse")
    kidneys = [np.argwhere(organ_mask(real, f"kidney_{s}")).mean(0) for s in ("left", "right")]
    matrix = built_in_mouse().labels.ijk_to_ras.copy()
    matrix[:3, 3] += real.grid.to_ras(np.mean(kidneys, axis=0)[::-1])
    ours = resample(built_in_mouse().labels.replace(ijk_to_ras=matrix), real.grid, "nearest")
    for name in ("liver", "lungs", "stomach", "heart", "kidney_left", "kidney_right", "bladder"):
        a, b = organ_mask(ours, name), organ_mask(real, name)
        assert 2 * (a & b).sum() / (a.sum() + b.sum()) >= 0.7, name


@pytest.mark.parametrize("name", ["Left Kidney", "kidney-L", " KIDNEY_LEFT ", "l.kidney"])
def test_an_organs_name_has_one_spelling(name):
    assert organ_key(name) == "kidney_left"
