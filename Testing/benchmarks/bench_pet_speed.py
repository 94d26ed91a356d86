"""Reading and writing a dynamic scan, beside the usual library for each format."""

import tempfile
from pathlib import Path

import numpy as np
import pydicom
import SimpleITK as sitk

from benchmarks.timing import compare, report
from helpers.pet_dicom import classic_series, save_series
from PerspicaLib.core.volume import DynamicVolume
from PerspicaLib.files.images import read_image, write_image

SHAPE = (12, 63, 128, 128)


def noisy_scan():
    """Noise inside a cylinder, zero outside it, as reconstructions are."""
    voxels = np.random.default_rng(0).standard_gamma(2, SHAPE, dtype=np.float32)
    voxels[..., np.hypot(*np.indices(SHAPE[2:]) - 63.5) > 60] = 0
    return DynamicVolume(voxels, np.eye(4))


def race(what, ours, peer, name):
    mine, theirs = compare({"ours": ours, "peer": peer}, rounds=3).values()
    report(what, f"{mine:.2f} s; {name} {theirs:.2f} s; {theirs / mine:.1f} times as fast")


def compare_with_itk(folder, scan, ending):
    ours, theirs = (folder / ending[1:] / (stem + ending) for stem in ("ours", "theirs"))
    ours.parent.mkdir()
    image = sitk.GetImageFromArray(scan.array, isVector=False)
    race(
        f"Write {ending}",
        lambda: write_image(ours, scan),
        lambda: sitk.WriteImage(image, theirs, useCompression=ending != ".nii"),
        "SimpleITK",
    )
    report(f"Size of {ending}", f"{ours.stat().st_size / theirs.stat().st_size:.2f} of SimpleITK's")
    race(
        f"Read {ending}",
        lambda: read_image(theirs).array,
        lambda: sitk.GetArrayFromImage(sitk.ReadImage(theirs)),
        "SimpleITK",
    )


def compare_dicom(folder):
    pixels = np.ones(SHAPE[2:], np.int16).tobytes()
    paths = save_series(folder, classic_series(3, 400, Rows=128, Columns=128, PixelData=pixels))
    race(
        f"Read {len(paths)} DICOM files",
        lambda: read_image(folder).array,
        lambda: [d.pixel_array * d.RescaleSlope for d in map(pydicom.dcmread, paths)],
        "pydicom, unsorted,",
    )


def main():
    scan = noisy_scan()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for ending in (".nii", ".nii.gz", ".nrrd"):
            compare_with_itk(folder, scan, ending)
        write_image(folder / "mouse.img", scan)
        race(
            "Sum the frames of a Concorde file",
            lambda: sum(frame.array for frame in read_image(folder / "mouse.img").frames()),
            lambda: np.fromfile(folder / "mouse.img", np.float32).reshape(SHAPE).sum(axis=0),
            "NumPy, all in memory,",
        )
        compare_dicom(folder / "dicom")


main()
