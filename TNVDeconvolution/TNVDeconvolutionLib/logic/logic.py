"""The module's public face for scripts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.logic.job import Job, blocking
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.segments import find_segment, segment_volume
from PerspicaLib.logic.volumes import (
    browser_of,
    check_output,
    image_from_node,
    node_from_image,
    shown_volume,
    volume_from_node,
)
from TNVDeconvolutionLib.core.curves import Curves, curves_of
from TNVDeconvolutionLib.core.deconvolve import Result, deconvolve
from TNVDeconvolutionLib.core.measures import compare
from TNVDeconvolutionLib.core.request import Request
from TNVDeconvolutionLib.core.settings import TNVSettings
from TNVDeconvolutionLib.core.synthetic import FWHM_MM, generate_sample
from TNVDeconvolutionLib.logic import display, nodes

SegmentChoice = tuple[Any, str]  # A segmentation node, and a segment's ID or name.
_REGION_VOXELS = 40


class Logic:
    """Sharpens and denoises a volume or a sequence of volumes.

    from TNVDeconvolutionLib.logic import Logic, TNVSettings

    logic = Logic()
    scan, truth = logic.load_sample()
    result = logic.deconvolve(scan, TNVSettings(fwhm=5))
    logic.show(result)
    logic.compare(result, truth)["rmse"]
    logic.curves(result, point=(27, 2, 0)).after
    """

    def deconvolve_job(
        self,
        scan: Any,
        settings: TNVSettings,
        *,
        output: Any = None,
        background: SegmentChoice | None = None,
        guide: Any = None,
        region: Any = None,
    ) -> Job:
        """The result is a volume, or a sequence in the scan's browser.

        `scan` is a volume, a sequence or its proxy. `background` is a segment of even activity to
        measure the noise in, `guide` a registered MR volume, and `region` a markups ROI to which
        the result is cropped. `output` is overwritten; without it a new node is made.
        """
        request = Request(
            image_from_node(scan),
            settings,
            background=segment_volume(*background) if background else None,
            guide=volume_from_node(guide) if guide else None,
            region=nodes.corners_of(region) if region else None,
        )
        check_output(output, request.image, scan)
        if output and guide and nodes.holder_of(output) is nodes.holder_of(guide):
            raise PerspicaError(f"'{guide.GetName()}' is the guide. Choose another output.")
        scan = nodes.holder_of(scan)
        inputs = {
            "scan": scan,
            "background": find_segment(*background).GetName() if background else None,
            "guide": guide.GetName() if guide else None,
            "region": region.GetName() if region else None,
        }

        def store(result: Result) -> Any:
            record = Record("tnv", inputs, settings, result.estimated)
            name = f"{scan.GetName()} {settings.method.upper()}{' preview' if region else ''}"
            node = node_from_image(result.image, name, output=output, like=scan, record=record)
            node.SetNodeReferenceID(nodes.SCAN_ROLE, scan.GetID())
            return node

        return Job(
            "Deconvolving",
            lambda progress: deconvolve(request, progress, track_energy=True),
            store,
            (scan, output),
        )

    deconvolve = blocking(deconvolve_job)

    def show(self, result: Any) -> None:
        """Show a result under its scan, in linked views. This fixes the scan's window."""
        display.show_pair(nodes.scan_of(result), result)

    def curves(
        self,
        result: Any,
        *,
        point: Sequence[float] | None = None,
        segment: SegmentChoice | None = None,
    ) -> Curves:
        """Time-activity curves of a result and its scan, at a world point or in a segment."""
        if (point is None) == (segment is None):
            raise PerspicaError("Give either a point or a segment.")
        place = segment_volume(*segment) if segment else np.asarray(point, float)
        return curves_of(image_from_node(nodes.scan_of(result)), image_from_node(result), place)

    def plot_curves(self, curves: Curves, chart: Any = None) -> Any:
        """Put curves into `chart` or a new chart node, and return that."""
        return display.curves_chart(curves, chart)

    def plot_energy(self, result: Any, chart: Any = None) -> Any:
        """Put a result's energy at each pass into `chart` or a new chart node, and return that."""
        record = get_record(nodes.holder_of(result)) or {}
        if "energy" not in record.get("estimated", {}):
            raise PerspicaError(f"'{result.GetName()}' has no energy curve. Choose a TNV result.")
        return display.energy_chart(record["estimated"]["energy"], chart)

    def compare(self, image: Any, truth: Any) -> dict[str, float]:
        """`rmse`, `ssim` and `pfom` of an image against a known truth on the same grid."""
        return self.compare_job([image], truth).run()[0]

    def compare_job(self, images: Sequence[Any], truth: Any) -> Job[list[dict[str, float]]]:
        """`compare` for several images, for running on a worker thread."""
        found, wanted = [image_from_node(image) for image in images], image_from_node(truth)

        def compute(progress: Progress) -> list[dict[str, float]]:
            return [compare(image, wanted) for image in progress.each(found)]

        return Job("Comparing with the truth", compute, lambda measures: measures)

    def add_region(self, scan: Any) -> Any:
        """A markups ROI in the middle of a scan, small enough for a quick preview."""
        grid = image_from_node(scan).grid
        extent = np.ptp(grid.corners, axis=0)
        roi = add_node("vtkMRMLMarkupsROINode", "TNV region")
        roi.CreateDefaultDisplayNodes()
        roi.GetDisplayNode().SetFillVisibility(False)
        roi.GetDisplayNode().SetPropertiesLabelVisibility(False)
        roi.SetCenter(*grid.centre)
        roi.SetSize(*np.minimum(extent, _REGION_VOXELS * np.median(grid.spacing)))
        return roi

    def load_sample(self, slices: int = 72) -> list[Any]:
        """A generated dynamic brain scan with a resolution of 5 mm, and its truth."""
        sample = generate_sample(slices)
        scan = node_from_image(sample.scan, f"Brain PET {FWHM_MM:g} mm")
        truth = node_from_image(sample.truth, "Brain PET truth", like=scan)
        for node in (scan, truth):
            display.set_window(shown_volume(node), sample.truth)
        browser_of(scan).SetSelectedItemNumber(sample.scan.frame_count // 2)
        return [scan, truth]
