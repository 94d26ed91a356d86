"""OrganFitter's self-test."""

import numpy as np

from OrganFitterLib.core.settings import CurveSettings
from OrganFitterLib.core.synthetic import generate_mouse
from OrganFitterLib.logic.logic import Logic
from PerspicaLib.logic.segments import segment_mask
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.volumes import node_from_image

_LIVER = 2


def run_self_test() -> None:
    """The clicks place the liver, which was not clicked, and its curve is the one generated."""
    mouse, logic = generate_mouse(), Logic()
    pet = node_from_image(mouse.pet, "Mouse PET")
    organs = logic.fit(pet, mouse.clicks)
    found, true = segment_mask(organs, "liver", mouse.pet.grid), mouse.labels.array == _LIVER
    dice = 2 * (found & true).sum() / (found.sum() + true.sum())
    if dice < 0.8:
        raise AssertionError(f"The liver overlaps the truth with Dice {dice:.2f}, not 0.8 or more.")
    table = read_table_node(logic.curves(pet, organs, CurveSettings(units="SUV")))
    suv, facts = table["mean"][table["organ"] == "liver"], mouse.pet.facts
    assert facts.dose_bq
    assert facts.weight_kg
    in_true_liver = mouse.pet.array[:, true].mean(axis=1) * 1000 * facts.weight_kg / facts.dose_bq
    # The scanner's blur keeps even the true liver's mean off the curve that was generated.
    for wanted, allowed in ((in_true_liver, 0.04), (mouse.true_suv["liver"], 0.18)):
        if not (error := np.abs(suv / wanted - 1).max()) < allowed:
            raise AssertionError(f"The liver's SUV is {error:.0%} off, not within {allowed:.0%}.")
