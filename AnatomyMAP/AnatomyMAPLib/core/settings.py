"""AnatomyMAP's settings."""

from dataclasses import dataclass
from typing import Literal

from PerspicaLib.core.positions import Position
from PerspicaLib.core.settings import Settings, setting

_SCHEME_HELP = (
    "Stages of subsets x passes, such as 24x4,12x2; or the paper's discs, brain, patient."
)


@dataclass(frozen=True)
class ScanSettings(Settings):
    """How a sinogram is read, and how its counts become activity."""

    rebin: Literal["fore", "ssrb", "direct"] = setting(
        "fore",
        "How 3-D data become planes: Fourier rebinning, single-slice rebinning, or segment 0 only.",
        label="Rebinning",
    )
    position: Position | None = setting(  # noqa: RUF009 (`setting` makes a field)
        None,
        "In place of the header's, where the image comes out flipped: head or feet first (HF, FF), "
        "then supine, prone, or on the right or left side (S, P, DR, DL).",
        label="Patient position",
    )
    negatives: Literal["shift", "zero"] = setting(
        "shift",
        "Negative bins: shift data and model alike, which keeps the mean, or set them to zero.",
        label="Negative bins",
    )
    diameter: float | None = setting(
        None,
        "Reconstruct only this wide a circle, which must hold all activity. About 280 saves time "
        "and memory on a whole-body scanner's head scan.",
        unit="mm",
        minimum=10,
    )
    calibration: float | None = setting(
        None,
        "The activity that gives a bin one count per second and mm of path. It makes the result "
        "Bq/ml.",
        unit="Bq/ml",
        above=0,
    )
    duration: float | None = setting(
        None, "The scan's length, in place of the header's.", unit="s", above=0
    )
    start: float | None = setting(
        None,
        "The scan's start after the time that decay is corrected to, in place of the header's.",
        unit="s",
    )
    half_life: float | None = setting(
        None,
        "The isotope's half-life, in place of the header's.",
        unit="s",
        minimum=1,
        label="Half-life",
    )


@dataclass(frozen=True)
class OsemSettings(Settings):
    fwhm: float = setting(
        0, "The detector's blur, to be modelled.", unit="mm", minimum=0, maximum=30, label="FWHM"
    )
    smooth: float = setting(
        0, "Width of a Gaussian filter on the result.", unit="mm", minimum=0, maximum=30
    )
    subsets: int = setting(24, "Ordered subsets. 1 gives ML-EM.", minimum=1, maximum=1000)
    iterations: int = setting(4, "Passes through the data.", minimum=1, maximum=10_000)
    scheme: str = setting("", _SCHEME_HELP + " It replaces subsets and iterations.")
    paper: bool = setting(False, "Use the paper's scheme of 72 passes, from 36 subsets down to 1.")


@dataclass(frozen=True)
class _PriorSettings(Settings):
    gm_weight: float | None = setting(
        None,
        "Smoothing within grey matter. Unless given: 0.033 for a sinogram, 0.33 for an image and "
        "as in the paper.",
        minimum=0,
        maximum=1000,
        label="Grey matter weight",
    )
    wm_weight: float = setting(
        0.33,
        "How firmly white matter and CSF are each held to one level.",
        minimum=0,
        maximum=1000,
        label="White matter weight",
    )
    gamma: float = setting(
        2, "How much the smoothing spares large steps in grey matter.", minimum=0, maximum=100
    )
    epsilon: float = setting(
        0.01, "A tissue's share of a voxel counts as none up to this.", above=0, maximum=0.4
    )
    gm_threshold: float = setting(
        0.5,
        "Pure grey matter is given for voxels with a larger share of it, and is 0 elsewhere.",
        minimum=0,
        maximum=0.99,
        label="Grey matter threshold",
    )


@dataclass(frozen=True)
class ReconstructSettings(_PriorSettings):
    fwhm: float | None = setting(
        None, "The detector's blur. Required.", unit="mm", minimum=0, maximum=30, label="FWHM"
    )
    scheme: str = setting("", _SCHEME_HELP)
    paper: bool = setting(
        False, "Use the paper's weights, solver and scheme: slower, and it halves small lesions."
    )


@dataclass(frozen=True)
class CorrectSettings(_PriorSettings):
    fwhm: tuple[float, ...] | None = setting(
        None,
        "The image's whole resolution: one width, or three along its i, j and k. Required.",
        unit="mm",
        above=0,
        maximum=30,
        lengths=(1, 3),
        label="FWHM",
    )
    post_filter: float = setting(
        0,
        "A filter applied to the image that FWHM does not include yet. It adds in quadrature.",
        unit="mm",
        minimum=0,
        maximum=30,
        label="Post-filter",
    )
    method: Literal["amap", "mg"] = setting("amap", "A-MAP, or Mueller-Gaertner for comparison.")
    iterations: int = setting(40, "A-MAP's iterations.", minimum=1, maximum=10_000)
    smooth: float = setting(
        0,
        "Mueller-Gaertner only: width of a filter within grey matter.",
        unit="mm",
        minimum=0,
        maximum=30,
    )


@dataclass(frozen=True)
class ScannerSettings(Settings):
    fwhm: float = setting(
        5, "The detector's blur.", unit="mm", minimum=0, maximum=30, label="Detector FWHM"
    )
    voxel: float = setting(
        2, "The size of bins and of voxels.", unit="mm", minimum=0.5, maximum=10, label="Voxel size"
    )
    views: int = setting(144, "Projection angles.", minimum=8, maximum=1024)
    mu: float = setting(
        0.095,
        "Attenuation inside the head; 0 for none.",
        unit="1/cm",
        minimum=0,
        maximum=0.5,
        label="Attenuation",
        flag="--attenuation",
    )
    seed: int = setting(0, "Seed of the noise.", minimum=0, maximum=2**31 - 1)


@dataclass(frozen=True)
class SimulateSettings(ScannerSettings):
    counts: float = setting(
        117, "Expected true counts, before lesions.", unit="million", above=0, maximum=1e6
    )
    noise: bool = setting(True, "Draw Poisson noise.")
    background_share: float = setting(
        0, "The share of all counts that are evenly spread randoms.", minimum=0, maximum=0.95
    )
    activities: tuple[float, float, float] = setting(
        (100, 25, 0), "Activity of grey matter, white matter and CSF.", minimum=0
    )
    lesions: int = setting(
        0, "Lesions to place in the cortex, besides any given by position.", minimum=0, maximum=50
    )
    lesion_volume: float = setting(2, "The tissue in each lesion.", unit="mL", above=0, maximum=200)
    lesion_change: float = setting(
        -25, "The change of activity in a lesion.", unit="%", minimum=-100, maximum=1000
    )
    length: float | None = setting(
        None,
        "The scanner's length along its axis. Unless given, it covers the image.",
        unit="mm",
        above=0,
        maximum=2000,
    )


@dataclass(frozen=True)
class StudySettings(ScannerSettings):
    experiment: Literal["discs", "weight", "misalignment", "segmentation"] = setting(
        "weight", "Which of the paper's experiments to run."
    )
    realisations: int = setting(
        10, "Noisy scans of each phantom. The paper has 100.", minimum=2, maximum=10_000
    )
    counts: float = setting(
        117, "Expected counts in the 30 mm slab.", unit="million", above=0, maximum=1e6
    )
    level: float | None = setting(
        None, "The S coordinate of the slab's middle; the image's middle unless given.", unit="mm"
    )
    map_blur: float = setting(
        2.5,
        "Blur that makes the true tissues into fuzzy maps. The default was chosen to match the "
        "paper's recovery. The segmentation experiment uses 1.5.",
        unit="mm",
        minimum=0,
        maximum=10,
    )
    paper: bool = setting(
        False, "Use the paper's solver and 72 passes, as the discs always do. Much slower."
    )


@dataclass(frozen=True)
class ReaderSettings(Settings):
    first: Literal["ML", "A-MAP"] = setting(
        "ML",
        "The method to read first. Let half of the readers start with each.",
        label="Start with",
    )
    training: int = setting(
        5,
        "Cases without a lesion before each method.",
        minimum=0,
        maximum=50,
        label="Training cases",
    )
    levels: int = setting(
        20,
        "Contrast levels, in even steps down from 100%.",
        minimum=1,
        maximum=20,
        label="Contrast levels",
    )
    cases: int = setting(
        10, "Cases at each contrast level.", minimum=1, maximum=25, label="Cases per level"
    )
    counts: float = setting(
        3.9, "Expected counts in a case.", unit="million", above=0, maximum=1000
    )
    level: float | None = setting(
        None, "The S coordinate of the slice; the image's middle unless given.", unit="mm"
    )
    seed: int = setting(0, "Seed of the cases' order and noise.", minimum=0, maximum=2**31 - 1)
