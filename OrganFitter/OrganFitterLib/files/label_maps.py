"""A label map together with the meaning of its values."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from OrganFitterLib.core.legend import LEGEND_KEY, STATUS_TAG, Legend, legend_from_titles
from OrganFitterLib.core.organs import OrganTable
from OrganFitterLib.core.voxels import as_labels
from OrganFitterLib.files.label_tables import read_label_table
from PerspicaLib.core.volume import Volume
from PerspicaLib.files.images import read_volume
from PerspicaLib.files.paths import PathLike


def read_labels(
    path: PathLike, names: PathLike | None, default: OrganTable
) -> tuple[Volume, Legend]:
    """Names come from the table given, else a segmentation's header, the record, or `default`."""
    path = Path(path)
    labels = as_labels(read_volume(path), str(path))
    legend = _segment_legend(path) or _recorded_legend(labels.history, path) or Legend(default)
    if not names:
        return labels, legend
    table = read_label_table(names)
    by_value = {organ.value: legend.status.get(organ.name) for organ in legend.table}
    status = {organ.name: found for organ in table if (found := by_value.get(organ.value))}
    return labels, replace(legend, table=table, status=status)


def _recorded_legend(record: Mapping[str, Any] | None, path: Path) -> Legend | None:
    """From the fit's own record, also behind later steps such as a conversion."""
    while isinstance(record, Mapping):
        estimated = record.get("estimated")
        if isinstance(estimated, Mapping) and LEGEND_KEY in estimated:
            return Legend.from_dict(estimated[LEGEND_KEY], f"the record of {path}")
        record = record.get("previous")
    return None


def _segment_legend(path: Path) -> Legend | None:
    """Slicer numbers the segments of a .seg.nrrd as it likes; the header has their names."""
    if path.suffix.lower() not in (".nrrd", ".nhdr"):
        return None
    import SimpleITK as sitk

    reader = sitk.ImageFileReader()
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
    except RuntimeError:  # A form of NRRD that Slicer's segmentations never take.
        return None
    fields = {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys()}
    titles, words = {}, {}
    for key, text in fields.items():
        if (found := re.fullmatch(r"(Segment\d+)_LabelValue", key)) and text.isdecimal():
            titles[int(text)] = fields.get(f"{found[1]}_Name", "")
            if tag := re.search(rf"{STATUS_TAG}:(\w+)", fields.get(f"{found[1]}_Tags", "")):
                words[int(text)] = tag[1]
    return legend_from_titles(titles, words) if titles else None
