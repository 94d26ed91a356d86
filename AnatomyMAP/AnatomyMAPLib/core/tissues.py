"""Tissue fractions: from probability maps or labels, and onto the PET's voxels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from PerspicaLib.core.blur import blur
from PerspicaLib.core.boxes import box_around, box_inside, box_of, sub_grid
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume

TISSUES = ("grey matter", "white matter", "CSF")

# FreeSurfer's look-up table, which SynthSeg shares. The brain stem and the ventral diencephalon
# (16, 28, 60) are mixtures, so they are left out and get no prior.
_FREESURFER_GREY = (
    *(3, 42, 8, 47, 9, 10, 11, 12, 13, 17, 18, 26, 48, 49, 50, 51, 52, 53, 54, 58),
    *range(1000, 3000),
    *range(11100, 12200),
)
_FREESURFER_WHITE = (2, 41, 7, 46, 77, 78, 79, 85, *range(251, 256), *range(3000, 5003))
_FREESURFER_CSF = (4, 5, 14, 15, 24, 43, 44, 72, 257)
_SULCUS_MM = 6


@dataclass(frozen=True, eq=False)
class Fractions:
    """The share of each voxel of `grid` that each tissue takes. They sum to at most 1."""

    grid: Grid
    grey: np.ndarray
    white: np.ndarray
    csf: np.ndarray

    @property
    def brain(self) -> np.ndarray:
        return self.grey + self.white

    def within(self, mask: np.ndarray) -> "Fractions":
        return Fractions(self.grid, self.grey * mask, self.white * mask, self.csf * mask)


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Maps from 0 to 1, each on any grid."""

    grey: Volume
    white: Volume
    csf: Volume | None = None

    @classmethod
    def from_maps(cls, grey: Volume, white: Volume, csf: Volume | None = None) -> "Anatomy":
        """Maps from 0 to 1, 100 or 255, as SPM and FSL write them."""
        given = [volume for volume in (grey, white, csf) if volume is not None]
        arrays = [np.nan_to_num(v.array.astype(np.float32), False, 0, 0, 0) for v in given]
        peaks = [float(array.max()) for array in arrays]
        maps = []
        for name, volume, array, peak in zip(TISSUES, given, arrays, peaks, strict=False):
            if peak <= 0 and name != "CSF":
                raise PerspicaError(f"The {name} map is empty. Check that it is the right one.")
            array /= _full_scale(name, peak, max(peaks))
            maps.append(Volume(array.clip(0, 1, out=array), volume.ijk_to_ras))
        return cls(*maps)

    @classmethod
    def from_labels(cls, labels: Volume) -> "Anatomy":
        """FreeSurfer's or SynthSeg's labels, or 1 CSF, 2 grey and 3 white matter."""
        array = labels.array
        if array.dtype.kind == "f" and not np.array_equal(array, np.rint(array)):
            raise PerspicaError(
                "The labels are not whole numbers. Give a label image; or give this one as a "
                "tissue map, or to a simulation as activity (--activity)."
            )
        # In FreeSurfer 2 is white and 3 is grey, so its other hemisphere tells the two apart.
        if (array == 41).any():
            kinds = [_FREESURFER_GREY, _FREESURFER_WHITE, _FREESURFER_CSF]
        elif array.max() <= 12:
            kinds = [(2,), (3,), (1,)]
        else:
            raise PerspicaError(
                "The labels are neither FreeSurfer's or SynthSeg's (with white matter 2 and 41) "
                "nor 1 CSF, 2 grey matter, 3 white matter. Give tissue maps instead."
            )
        masks = [np.isin(array, values) for values in kinds]
        for name, mask in zip(TISSUES[:2], masks, strict=False):
            if not mask.any():
                raise PerspicaError(f"The labels have no {name}. Check that they are a brain's.")
        return cls(*(Volume(mask.astype(np.float32), labels.ijk_to_ras) for mask in masks))

    @classmethod
    def from_fractions(cls, fractions: Fractions) -> "Anatomy":
        arrays = (fractions.grey, fractions.white, fractions.csf)
        return cls(*(Volume(array, fractions.grid.ijk_to_ras) for array in arrays))

    @property
    def maps(self) -> list[Volume]:
        return [volume for volume in (self.grey, self.white, self.csf) if volume is not None]

    def moved(self, matrix: np.ndarray) -> "Anatomy":
        return Anatomy(*(v.replace(ijk_to_ras=matrix @ v.ijk_to_ras) for v in self.maps))

    def blurred(self, fwhm: float) -> "Anatomy":
        return Anatomy(*(v.replace(voxels=blur(v.array, fwhm, v.grid)) for v in self.maps))

    def on(self, grid: Grid) -> Fractions:
        """Averaged into the voxels of `grid`."""
        # A head fills little of a whole-body scanner's image, and tilted grids are slow to average.
        corners = np.concatenate([sub_grid(v.grid, box_of(v.array > 0)).corners for v in self.maps])
        box = box_inside(grid, box_around(grid, corners), _SULCUS_MM + grid.spacing)
        arrays = np.zeros((3, *grid.shape), np.float32)
        if arrays[0][box].size:
            arrays[:, *box] = self._averaged(sub_grid(grid, box))
        return Fractions(grid, *arrays)

    def _averaged(self, grid: Grid) -> tuple[np.ndarray, ...]:
        arrays = [resample(volume, grid, "average").array.clip(0, 1) for volume in self.maps]
        total = np.sum(arrays, axis=0)
        over = (total > 1.05).sum() / max(int((total > 0.5).sum()), 1)
        if over > 0.01:
            warn(
                f"The tissue maps sum past 1 in {over:.0%} of the brain, up to {total.max():.2f}, "
                "and were scaled down there. Check that no map is given twice or modulated."
            )
        grey, white, *rest = (array / np.maximum(total, 1) for array in arrays)
        csf = rest[0] if rest else (1 - grey - white).clip(0) * _enclosed(grey + white, grid)
        return grey, white, csf


def check_against_pet(anatomy: Anatomy, fractions: Fractions, pet: np.ndarray) -> None:
    """Warn of maps that do not fit a PET image on their grid, and refuse those that miss it."""
    grey, white, csf = (f >= 0.5 for f in (fractions.grey, fractions.white, fractions.csf))
    if not grey.any() or not white.any():
        raise PerspicaError(
            "The tissue maps put no grey or no white matter inside the PET. Register them to the "
            "PET first."
        )
    smooth = blur(pet, 6, fractions.grid)
    active = smooth > 0.1 * np.percentile(smooth[smooth >= smooth.mean()], 90)
    brain = grey | white
    whole = sum(float(v.array.sum()) * v.grid.voxel_mm3 for v in anatomy.maps[:2])
    in_view = fractions.brain.sum() * fractions.grid.voxel_mm3 / whole
    # A thin scan rightly holds little of the maps, and a long one little brain, but never both.
    apart = in_view < 0.5 and brain[active].sum() < 0.35 * active.sum()
    if apart or active[brain].mean() < 0.85:
        warn(
            "The tissue maps barely overlap the PET's activity. Register them to the PET, and "
            "check the patient position."
        )
    if pet[white].mean() > pet[grey].mean():
        warn(
            "The tissue maps look swapped: the PET is brighter in white than in grey matter. Only "
            "some tracers are. FSL's pve_0, 1 and 2 are CSF, grey and white matter."
        )
    elif csf.any() and pet[csf].mean() > pet[grey].mean():
        warn("The tissue maps look swapped: the PET is brighter in CSF than in grey matter.")


def _full_scale(name: str, peak: float, highest: float) -> float:
    if peak < 1.5:  # Interpolation overshoots a little.
        return 1
    if 90 <= highest <= 110:
        return 100
    if 180 <= highest <= 290:
        return 255
    raise PerspicaError(
        f"The {name} map reaches {peak:g}, so it is not a fraction from 0 to 1, 100 or 255. Give "
        "a probability map, or give a label image as labels."
    )


def _enclosed(brain: np.ndarray, grid: Grid) -> np.ndarray:
    """The brain with its sulci and ventricles."""
    window = 2 * np.ceil(_SULCUS_MM / grid.spacing[::-1]).astype(int) + 1
    closed = ndimage.grey_closing(brain > 0.5, window, mode="nearest")
    return ndimage.binary_fill_holes(closed) | (brain > 0.01)
