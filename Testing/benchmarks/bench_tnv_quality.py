"""TNV against the truth and against its peers, on the atlas brain and the NEMA phantom."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.timing import report
from helpers import tnv_scans as scans
from helpers.real_files import real_files
from helpers.tnv_scans import rmse, sharpen
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.volume import Volume
from TNVDeconvolutionLib.core.measures import compare

DATA = real_files()
PAPER_LAMBDA = {"fdg": 0.3, "reversible": 0.5}
TV_SMOOTHING = (0.5, 0.7, 0.9, 1.15, 1.5, 2.0)
T1_OF_LABELS = np.array([0, 15, 100, 60, 70, 78, 60, 62, 88, 95], np.float32)


def richardson_lucy(scan, passes=10):
    """With reflecting borders: scikit-image's pads with zeros, which is unfair on a slab."""
    data = scan.array.clip(min=0)
    estimate = np.ones_like(data)
    for _ in range(passes):
        estimate *= blur(data / (blur(estimate, 4, scan.grid) + 1e-9), 4, scan.grid)
    return scan.replace(voxels=estimate)


def brain(tracer):
    scan, truth, fractions = scans.atlas_scan(DATA, tracer)
    inside = fractions[0] < 0.5

    def error(image):
        return rmse(image.array, truth, inside)

    def measures(image):
        return compare(image, scan.replace(voxels=truth), inside)

    def row(name, image):
        found = measures(image)
        pure = [fractions[label] > 0.9 for label in (scans.CORTEX, scans.STRIATUM, scans.WHITE)]
        bias = [image.array[10:, mask].mean() / truth[10:, mask].mean() - 1 for mask in pure]
        text = "{rmse:.2f}, {ssim:.2f}, {pfom:.2f}; ".format(**found)
        report(f"{tracer}: {name}", text + ", ".join(f"{share:+.0%}" for share in bias))

    result = sharpen(scan).image
    baselines = [sharpen(scan, method="tv", smoothing=s).image for s in TV_SMOOTHING]
    best = min(baselines, key=error)
    assert best not in (baselines[0], baselines[-1]), "TV's best weight lies outside those tried."
    report(f"{tracer}: RMSE over the input's", error(result) / error(scan), "at most 0.62")
    report(f"{tracer}: RMSE over the best TV's", error(result) / error(best), "at most 0.92")
    totals = [image.array.sum(axis=(1, 2, 3), dtype=float) for image in (result, scan)]
    change = np.abs(totals[0] / totals[1] - 1).max()
    report(f"{tracer}: largest change of a frame's total", f"{change:.0e}", "at most 0.005")
    scaled = sharpen(scan.replace(voxels=1000 * scan.array)).image.array / 1000
    gap = np.abs(scaled - result.array).max() / result.array.max()
    report(f"{tracer}: data times 1000, largest gap over the peak", f"{gap:.0e}", "rounding only")

    report("Below: RMSE, SSIM, PFOM; bias in cortex, striatum, white matter", "")
    paper = {"paper": True, "lambda_": PAPER_LAMBDA[tracer], "nu": 10, "iterations": 25}
    t1 = np.tensordot(T1_OF_LABELS, fractions, 1)
    row("input", scan)
    row("default", result)
    row("default without compression", sharpen(scan, compression=False).image)
    row("TV at its best weight", best)
    tried = [measures(image) for image in baselines]
    peaks = [f"{max(found[name] for found in tried):.2f}" for name in ("ssim", "pfom")]
    report(f"{tracer}: TV's highest SSIM and PFOM at any weight", ", ".join(peaks))
    row("Richardson-Lucy, 10 passes", richardson_lucy(scan))
    row("paper mode", sharpen(scan, **paper).image)
    row("paper mode, TV", sharpen(scan, method="tv", **paper).image)
    for name, guide in {"aligned": t1, "2 mm off": np.roll(t1, 1, axis=2)}.items():
        with collect_warnings():
            row(f"guide {name}", sharpen(scan, guide=Volume(guide, scan.ijk_to_ras)).image)
    for fwhm in (3, 5):
        row(f"FWHM given as {fwhm} mm", sharpen(scan, fwhm).image)


def other_scans():
    """The FDG brain again, with one thing changed at a time."""

    def row(name, scan, truth, fractions, fwhm=4, **settings):
        inside = fractions[0] < 0.5
        errors = [
            rmse(sharpen(scan, fwhm, smoothing=s, **settings).image.array, truth, inside)
            / rmse(scan.array, truth, inside)
            for s in (0.5, 1, 2)
        ]
        report(name, ", ".join(f"{error:.2f}" for error in errors))

    report("Below: RMSE over the input's at smoothing 0.5, 1, 2", "")
    for noise in (1.5, 15):
        row(f"noise SD {noise}", *scans.atlas_scan(DATA, "fdg", noise))
    thick = scans.atlas_scan(DATA, "fdg", voxel=(4, 2, 2), fwhm=(4, 4, 6))
    row("voxels of 2x2x4 mm, blur of 4, 4, 6 mm", *thick, fwhm=(4, 4, 6))
    scan, truth, fractions = scans.atlas_scan(DATA, "fdg", noise=15)
    filtered = scan.replace(voxels=blur(scan.array, 4, scan.grid))
    row("noise SD 15, then a 4 mm filter", filtered, truth, fractions, post_filter=4)
    scan, truth, fractions = scans.atlas_scan(DATA, "fdg")
    for name, frames in {"three frames": [3, 11, 19], "the last frame alone": [19]}.items():
        row(name, scan.replace(voxels=scan.array[frames]), truth[frames], fractions)


def lesions():
    """A sphere in white matter whose curve, a peak in frame 7, no tissue shares."""
    scan, truth, fractions = scans.atlas_scan(DATA, "fdg")
    depth = ndimage.distance_transform_edt(np.pad(fractions[scans.WHITE] > 0.9, 1))[
        1:-1, 1:-1, 1:-1
    ]
    mm = 2 * ndimage.distance_transform_edt(
        np.arange(depth.size).reshape(depth.shape) != depth.argmax()
    )
    curve = 8 + 35 * np.exp(-(((np.arange(len(truth)) - 7) / 3) ** 2))
    report("Below: RMS error of a lesion's curve: input, default, no compression", "")
    for diameter in (10, 6):
        lesion = mm <= diameter / 2
        added = np.where(lesion, curve[:, None, None, None] - truth, 0).astype(np.float32)
        image = scan.replace(voxels=scan.array + blur(added, 4, scan.grid))
        images = [image, *(sharpen(image, compression=on).image for on in (True, False))]
        errors = [np.sqrt(np.mean((i.array[:, lesion].mean(axis=1) - curve) ** 2)) for i in images]
        report(f"lesion of {diameter} mm", ", ".join(f"{error:.1f}" for error in errors))


def phantom():
    with tempfile.TemporaryDirectory() as folder:
        scan = scans.nema_scan(DATA, Path(folder))
    images = (scan, sharpen(scan, 4.5).image)
    ratios, spreads = zip(
        *(scans.nema_figures(i.array, scan.grid.spacing) for i in images),
        strict=True,
    )
    report(
        "NEMA: 10 mm sphere over 37 mm sphere", "{:.2f} to {:.2f}".format(*ratios), "at least 0.95"
    )
    fall = "{:.0f} to {:.0f}".format(*spreads) + f" ({spreads[1] / spreads[0] - 1:+.0%})"
    report("NEMA: background SD", fall, "-40% or more")
    core = [image.array[39:46, 94:101, 119:126].std() for image in images]
    report("NEMA: SD inside the 37 mm sphere", "{:.0f} to {:.0f}".format(*core))
    ends = [image.array[84:, 60:75, 80:110].std() for image in images]
    report("NEMA: background SD in the last five slices", "{:.0f} to {:.0f}".format(*ends))
    report("NEMA: largest voxel", "{:.0f} to {:.0f}".format(*(i.array.max() for i in images)))


if __name__ == "__main__":
    for name in PAPER_LAMBDA:
        brain(name)
    other_scans()
    lesions()
    phantom()
