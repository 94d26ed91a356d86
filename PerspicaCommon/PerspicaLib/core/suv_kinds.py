"""SUV by lean mass, ideal weight or surface area, and what takes it back to body weight."""

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.scan import ScanFacts

# By DICOM's SUVType.
OTHER_SUVS = {f"SUV ({kind})": kind for kind in ("LBM", "LBMJAMES128", "LBMJANMA", "IBW", "BSA")}


def lacking(units: str, facts: ScanFacts) -> list[str]:
    """The names of the facts that `to_body_weight` needs, and that are unknown."""
    needed = ("weight_kg", "height_cm") + ("sex",) * (OTHER_SUVS[units] != "BSA")
    return [name for name in needed if not getattr(facts, name)]


def to_body_weight(units: str, facts: ScanFacts) -> float:
    """The factor from one of `OTHER_SUVS` to SUV."""
    kind, weight, height = OTHER_SUVS[units], facts.weight_kg, facts.height_cm
    assert weight
    assert height
    if kind == "BSA":  # Du Bois's formula, in square centimetres.
        return 1000 * weight / (71.84 * weight**0.425 * height**0.725)
    squared, bmi = (weight / height) ** 2, weight / (height / 100) ** 2
    male, female = {
        "LBM": (1.1 * weight - 120 * squared, 1.07 * weight - 148 * squared),
        "LBMJAMES128": (1.1 * weight - 128 * squared, 1.07 * weight - 148 * squared),
        "LBMJANMA": (9270 * weight / (6680 + 216 * bmi), 9270 * weight / (8780 + 244 * bmi)),
        "IBW": (48 + 1.06 * (height - 152), 45.5 + 0.91 * (height - 152)),
    }[kind]
    mass = {"M": male, "F": female}.get(facts.sex or "", (male + female) / 2)
    if mass <= 0:
        raise PerspicaError(
            f"The formula of {units} gives no mass for {weight:g} kg and {height:g} cm. Correct "
            "the weight or the height."
        )
    return weight / mass


def with_body(facts: ScanFacts, size: float | None, sex: str) -> ScanFacts:
    """From DICOM's PatientSize, in metres or by mistake in centimetres, and PatientSex."""
    height = size and (size if size > 3 else 100 * size)
    return facts.replace(height_cm=height, sex=sex if sex in ("M", "F", "O") else None)
