"""Real labelled mice, turned, bent and scanned, and the scores of a fit against them."""

import functools
import itertools

import nibabel
import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from OrganFitterLib.core.fit import fit_organs
from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.phantom import built_in_mouse
from OrganFitterLib.core.picks import picks_from_labels
from OrganFitterLib.core.settings import FitSettings
from OrganFitterLib.core.synthetic import generate_mouse, modelled_suv
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.resample import resample
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume, Volume

# Table 3.1 of the thesis.
VALUES = {
    "liver": 2,
    "lungs": 3,
    "stomach": 5,
    "pancreas": 7,
    "spleen": 9,
    "bladder": 12,
    "testes": 14,
    "heart": 28,
    "kidney_right": 35,
    "kidney_left": 36,
}
USUAL_PICKS = ("kidney_right", "kidney_left", "heart", "bladder")
DIGIMOUSE_BRAIN = range(50, 56)
UPTAKE = {2: 1.3, 3: 0.6, 12: 15, 28: 8, 35: 4, 36: 4, **dict.fromkeys(DIGIMOUSE_BRAIN, 1.7)}


@functools.cache
def real_mouse(data, name):
    image = nibabel.load(data / "mouse" / f"{name}.nii.gz")
    return Volume(np.ascontiguousarray(np.asarray(image.dataobj).T), image.affine)


def turned(volume, rotation, shift=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation, shift
    return volume.replace(ijk_to_ras=matrix @ volume.ijk_to_ras)


def orientations():
    """The 24 ways to lay an animal along the scanner's axes."""
    return np.rint(Rotation.create_group("O").as_matrix())


def deformed(labels, bend=(0, 0), stretch=1.0, degrees=(0, 0, 0), voxel=0.4):
    """Bent by `bend` mm (R, A) at 30 mm from its middle, stretched along S, then turned."""
    rotation = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    centre = labels.grid.centre
    half = np.ptp(labels.grid.corners, axis=0) / 2 * (1, 1, stretch) + (*np.abs(bend), 0)
    reach = np.abs(np.array(list(itertools.product(*zip(-half, half, strict=True)))) @ rotation.T)
    grid = Grid.centred(np.ceil(2 * reach.max(axis=0) / voxel)[::-1], voxel)
    points = grid.to_ras(np.moveaxis(np.indices(grid.shape, np.float32)[::-1], 0, -1)) @ rotation
    points[..., 2] /= stretch
    points[..., :2] -= (points[..., 2:] / 30) ** 2 * bend
    ijk = np.moveaxis(labels.grid.to_ijk(points + centre), -1, 0)
    return Volume(ndimage.map_coordinates(labels.array, ijk[::-1], order=0), grid.ijk_to_ras)


def scanner_grid(labels, spacing=(0.6, 0.6, 0.8)):
    extent = np.add(np.ptp(labels.grid.corners, axis=0), (4, 4, 0))
    return Grid.centred(np.ceil(extent / spacing)[::-1], spacing, labels.grid.centre)


def scanned(labels, grid=None, tissue=0.5, noise=0.05, air=0.0, uptake=UPTAKE):
    """A static FDG image with 1.3 mm blur. Labels without an uptake of their own get `tissue`."""
    uptake = np.array([air] + [uptake.get(value, tissue) for value in range(1, 256)], np.float32)
    grid = grid or scanner_grid(labels)
    sharp = resample(labels.replace(voxels=uptake[labels.array]), grid, "average", air)
    image = blur(sharp.array, 1.3, grid)
    image += noise * np.sqrt(image.clip(0.05)) * np.random.default_rng(1).normal(size=grid.shape)
    return sharp.replace(voxels=image)


def only(labels, names):
    """The picks: these organs of a real mouse, with Digimouse's brain as the group 102."""
    kept = np.zeros(256, np.uint8)
    for name in names:
        kept[DIGIMOUSE_BRAIN if name == "brain" else VALUES[name]] = VALUES.get(name, 102)
    return labels.replace(voxels=kept[labels.array])


def fitted(labels, pet, names=USUAL_PICKS, region=None, **settings):
    """The fit and its warnings."""
    picks = picks_from_labels(only(labels, names), Legend(), pet.grid)
    with collect_warnings() as heard:
        fit = fit_organs(pet, picks, built_in_mouse(), FitSettings(**settings), region=region)
    return fit, heard


def scores(found, truth, names):
    """The distance between centres in mm, and Dice, for each organ, on the fit's grid."""
    true = resample(truth, found.grid, "nearest").array
    distances, dice = [], []
    for name in names:
        a, b = found.array == VALUES[name], true == VALUES[name]
        centres = [found.grid.to_ras(np.argwhere(mask).mean(axis=0)[::-1]) for mask in (a, b)]
        distances.append(np.linalg.norm(centres[0] - centres[1]))
        dice.append(2 * (a & b).sum() / (a.sum() + b.sum()))
    return np.array(distances), np.array(dice)


def real_curves(data):
    """The frame times of the real FDG curves, and SUV by label value for Digimouse."""
    table = np.genfromtxt(data / "mouse" / "fdg_tacs_suv.csv", delimiter=",", names=True)
    timing = Timing(table["start_s"], table["duration_s"])
    # The tracer arrives 35 s into this scan.
    since = Timing((table["start_s"] - 35).clip(0), table["duration_s"])
    names = {1: "body", **{value: name for name, value in VALUES.items()}}
    suv = {
        v: modelled_suv(names.get(v, "body"), since) * (table["start_s"] >= 35)
        for v in range(1, 56)
    }
    suv |= {2: table["liver"], 28: table["myocardium"]}
    return timing, suv | dict.fromkeys(DIGIMOUSE_BRAIN, table["brain"])


def dynamic_scan(labels, timing, suv, grid, noise=3.0):
    """In SUV, with 1.3 mm blur. `noise` is the SD at SUV 1 in a frame of one second."""
    curves, kinds = np.unique(np.array(list(suv.values()), np.float32), axis=0, return_inverse=True)
    frames = np.zeros((len(timing), *grid.shape), np.float32)
    for kind, curve in enumerate(curves):
        mask = np.isin(labels.array, np.array(list(suv))[kinds == kind])
        share = blur(resample(labels.replace(voxels=mask), grid, "average").array, 1.3, grid)
        frames += curve[:, None, None, None] * share
    random = np.random.default_rng(2)
    for frame, seconds in zip(frames, timing.duration_s, strict=True):
        frame += noise * np.sqrt(frame.clip(0) / seconds) * random.standard_normal(grid.shape, "f4")
    return DynamicVolume(frames, grid.ijk_to_ras, units="SUV", timing=timing)


def organ_mask(labels, name):
    return np.isin(labels.array, DIGIMOUSE_BRAIN if name == "brain" else VALUES[name])


def centre_of(labels, name):
    return labels.grid.to_ras(np.argwhere(organ_mask(labels, name)).mean(axis=0)[::-1])


def clicks_inside(labels, name, count):
    """Random points in an organ, as near to its surface as 0.4 mm."""
    mask = organ_mask(labels, name)
    box = ndimage.find_objects(mask.view(np.uint8))[0]
    depth = ndimage.distance_transform_edt(np.pad(mask[box], 1), labels.grid.spacing[::-1])
    voxels = np.argwhere(depth[1:-1, 1:-1, 1:-1] > 0.4) + np.array([side.start for side in box])
    return labels.grid.to_ras(np.random.default_rng(3).choice(voxels, count)[:, ::-1])


@functools.cache
def sample_mouse():
    return generate_mouse()


def ball(grid, centre, radius):
    points = grid.to_ras(np.moveaxis(np.indices(grid.shape)[::-1], 0, -1))
    return np.linalg.norm(points - centre, axis=-1) <= radius


def two_mice():
    """The generated mouse's last frames, and beside them the same at twice the activity."""
    mouse = sample_mouse()
    frames, timing = mouse.pet.array[-2:], mouse.pet.timing
    pet = mouse.pet.replace(
        voxels=np.concatenate([frames, 2 * frames], axis=-1),
        timing=Timing(timing.start_s[-2:], timing.duration_s[-2:]),
    )
    return pet, np.array([mouse.pet.grid.shape[-1] * mouse.pet.grid.spacing[0], 0, 0])
