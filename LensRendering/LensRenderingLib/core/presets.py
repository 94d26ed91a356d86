"""Ready-made looks. Their isovalues come from the data."""

from dataclasses import dataclass

from LensRenderingLib.core.levels import Levels
from LensRenderingLib.core.settings import BONE, SKIN, LensSettings, OutsideSettings
from PerspicaLib.core.errors import PerspicaError


@dataclass(frozen=True)
class Preset:
    title: str
    lens: LensSettings
    outside: OutsideSettings = OutsideSettings()  # noqa: RUF009 (it is frozen)


_SURFACE = OutsideSettings(outside="isosurface")

PRESETS = {
    "bone": Preset("CT: bone under the skin", LensSettings(style="toon"), _SURFACE),
    "tissue": Preset(
        "MR: cut open",
        LensSettings(
            shape="box",
            style="direct",
            colour_map="grey",
            opacity=1,
            ramp=0,
            shade=True,
        ),
        _SURFACE,
    ),
    "uptake": Preset("PET: uptake, alone or as the second volume", LensSettings(style="direct")),
    "hot-spots": Preset("PET: maximum intensity", LensSettings(style="mip")),
    "occlusion": Preset(
        "Occlusion lens", LensSettings(style="isosurface", outline=False, front="fade"), _SURFACE
    ),
    "figure3": Preset(
        "Figure 3: outlined object in a shell",
        LensSettings(
            style="shell",
            colour=BONE,
            outline_colour=(1.0, 0.45, 0.0),
            shell_colour=SKIN,
            behind="hide",
        ),
        _SURFACE,
    ),
    "figure4": Preset("Figure 4: toon box", LensSettings(shape="box", style="toon")),
    "figure7": Preset(
        "Figure 7: outlined PET uptake",
        LensSettings(
            style="toon", colour=(1.0, 0.45, 0.15), outline_colour=(1.0, 1.0, 0.6), front="fade"
        ),
    ),
}


def find_preset(name: str) -> Preset:
    if name.lower() not in PRESETS:
        raise PerspicaError(f"There is no preset '{name}'. Choose one of {', '.join(PRESETS)}.")
    return PRESETS[name.lower()]


def suited_preset(levels: Levels) -> str:
    """The preset whose lens a new one starts as."""
    return {"ct": "figure4", "pet": "uptake", "other": "tissue"}[levels.kind]
