"""A label map together with the meaning of its values."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from OrganFitterLib.core.legend import LEGEND_KEY, STATUS_TAG, Legend, legend_from_titles, title_of
from OrganFitterLib.core.organs import OrganTable
from OrganFitterLib.core.voxels import as_labels, values_in
from OrganFitterLib.files.label_tables import read_label_table
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Image, Volume, steps_of
from PerspicaLib.files.images import read_image, write_image
from PerspicaLib.files.paths import PathLike

_SEGMENTATION = ".seg.nrrd"


def read_labels(
    path: PathLike, names: PathLike | None, default: OrganTable
) -> tuple[Volume, Legend]:
    """Names come from the table given, else a segmentation's header, the record, or `default`."""
    path = Path(path)
    labels = as_labels(_one_layer(read_image(path), path), str(path))
    recorded, segments = _recorded_legend(labels, path), _segment_legend(labels.attributes)
    legend = recorded.edited(segments) if recorded and segments else recorded or segments
    legend = legend or Legend(default)
    if not names:
        return labels, legend
    table = read_label_table(names)
    by_value = {organ.value: legend.status.get(organ.name) for organ in legend.table}
    status = {organ.name: found for organ in table if (found := by_value.get(organ.value))}
    return labels, replace(legend, table=table, status=status)


def write_labels(path: PathLike, labels: Volume, legend: Legend, record: Record) -> None:
    """A name in .seg.nrrd gives a segmentation, which Slicer opens with its names and colours."""
    if str(path).lower().endswith(_SEGMENTATION):
        labels = labels.replace(attributes=_segment_fields(labels, legend))
    write_image(path, labels, record)


def _one_layer(image: Image, path: Path) -> Volume:
    if image.frame_count == image.components == 1:
        return image.frame(0)
    if path.name.lower().endswith(_SEGMENTATION):
        raise PerspicaError(
            f"{path} has segments that overlap, which a label map cannot hold. Use it in Slicer's "
            "panel, or remove the overlap in the Segment Editor."
        )
    raise PerspicaError(f"{path} has several frames or components. Give a single 3-D label map.")


def _recorded_legend(labels: Volume, path: Path) -> Legend | None:
    """From the fit's own record, also behind later steps such as a conversion."""
    for record in steps_of(labels):
        estimated = record.get("estimated")
        if isinstance(estimated, Mapping) and LEGEND_KEY in estimated:
            return Legend.from_dict(estimated[LEGEND_KEY], f"the record of {path}")
    return None


def _segment_legend(fields: Mapping[str, str]) -> Legend | None:
    """Slicer numbers the segments of a .seg.nrrd as it likes; the header has their names."""
    titles, words, colours = {}, {}, {}
    for key, text in fields.items():
        if (found := re.fullmatch(r"(Segment\d+_)LabelValue", key)) and text.strip().isdecimal():
            value = int(text)
            name, tags, colour = (fields.get(found[1] + k, "") for k in ("Name", "Tags", "Color"))
            titles[value] = name
            if tag := re.search(rf"{STATUS_TAG}:(\w+)", tags):
                words[value] = tag[1]
            if rgb := re.fullmatch(r"\s+".join([r"(0(?:\.\d+)?|1(?:\.0*)?)"] * 3), colour.strip()):
                colours[value] = (float(rgb[1]), float(rgb[2]), float(rgb[3]))
    return legend_from_titles(titles, words, colours) if titles else None


def _segment_fields(labels: Volume, legend: Legend) -> dict[str, str]:
    extent = [bound for size in labels.grid.shape[::-1] for bound in (0, size - 1)]
    geometry = "".join(f"{number};" for number in (*labels.ijk_to_ras.ravel().tolist(), *extent))
    fields = {
        "Segmentation_MasterRepresentation": "Binary labelmap",
        "Segmentation_ContainedRepresentationNames": "Binary labelmap|",
        "Segmentation_ConversionParameters": f"Reference image geometry|{geometry}|&",
        "Segmentation_ReferenceImageExtentOffset": "0 0 0",
    }
    for index, organ in enumerate(legend.table.covering(values_in(labels.array))):
        status = legend.status_of(organ.name)
        segment = {
            "ID": organ.name,
            "Name": title_of(organ.name, status),
            "LabelValue": str(organ.value),
            "Layer": "0",
            "Color": " ".join(f"{channel:.4f}" for channel in organ.colour),
            "Extent": " ".join(map(str, extent)),
            "Tags": f"{STATUS_TAG}:{status.word}|",
        }
        fields |= {f"Segment{index}_{key}": text for key, text in segment.items()}
    return fields
