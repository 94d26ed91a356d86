"""The module's part of `perspica demo`."""

from PerspicaLib.commands.report import Picture, Section
from PerspicaLib.core.progress import Progress


def demo(progress: Progress) -> Section:
    from PerspicaLib.commands.pictures import slice_png
    from PerspicaLib.logic.volumes import image_from_node
    from TNVDeconvolutionLib.core.synthetic import FWHM_MM
    from TNVDeconvolutionLib.logic import Logic, TNVSettings

    logic = Logic()
    progress.update(0, "Generating a dynamic brain scan")
    scan, truth = logic.load_sample(slices=16)
    result = logic.deconvolve(scan, TNVSettings(fwhm=(FWHM_MM,)), progress=progress.part(0.1, 0.8))
    progress.update(0.8, "Comparing with the truth")
    before, after = logic.compare(scan, truth), logic.compare(result, truth)
    planes = {}
    for caption, node in {"Before": scan, "After": result, "Truth": truth}.items():
        frames = image_from_node(node).array
        planes[caption] = frames[len(frames) // 2, frames.shape[1] // 2]
    window = (0, 1.1 * planes["Truth"].max())
    names = {"rmse": "RMSE (Bq/ml)", "ssim": "SSIM", "pfom": "Pratt's figure of merit"}
    return Section(
        "TNV Deconvolution",
        f"A brain scan of {len(frames)} frames with {FWHM_MM:g} mm resolution, sharpened with "
        "only that width given. The pictures show one frame; the measures cover all.",
        [
            Picture(name, slice_png(plane, window, colours="inferno"))
            for name, plane in planes.items()
        ],
        ("Measure", "Before", "After"),
        [(label, before[name], after[name]) for name, label in names.items()],
    )
