"""Writing NRRD: a volume, a plain 4-D image, or a sequence as Slicer stores it."""

from pathlib import Path
from urllib.parse import quote

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import LPS_TO_RAS
from PerspicaLib.core.volume import DynamicVolume, Image
from PerspicaLib.files.attributes import anonymous, attributes_of, index_of
from PerspicaLib.files.formats import raw
from PerspicaLib.files.formats.nrrd import TYPES
from PerspicaLib.files.formats.text_header import spelled
from PerspicaLib.files.paths import utf8


def write_nrrd(path: Path, image: Image) -> None:
    """The name decides: ".seq." gives a sequence, and ".nhdr" a header with its data apart."""
    sequence = path.name.lower().endswith((".seq.nrrd", ".seq.nhdr"))
    if sequence and image.components > 1:
        raise PerspicaError("A vector image is not a sequence. End its name with .nrrd alone.")
    axes, pairs = _sequence_axes(image) if sequence else (_image_axes(image), {})
    if path.name.lower().endswith(".seg.nrrd"):  # Slicer keeps its segments' names in the header.
        pairs = {key: text for key, text in image.attributes.items() if key.startswith("Segment")}
    detached = path.with_name(path.name + ".raw.gz") if path.suffix.lower() == ".nhdr" else None
    fields = {
        "type": TYPES[raw.storable(image.voxels.dtype).str[1:]][0],
        "dimension": len(axes["sizes"].split()),
        **axes,
        "endian": "little",
        "encoding": "gzip",
        **({"data file": detached.name} if detached else {}),
    }
    lines = [f"{key}: {value}" for key, value in fields.items()]
    lines += [f"{_escaped(key)}:={_escaped(value)}" for key, value in pairs.items()]
    path.write_bytes(utf8("\n".join(["NRRD0004", *lines, "", ""])))
    with (detached or path).open("ab") as stream:
        raw.write_arrays(stream, raw.frame_arrays(image), "gzip")


def _image_axes(image: Image) -> dict[str, str]:
    if isinstance(image, DynamicVolume):  # As ITK writes four dimensions.
        space = _space(image, 0)
        del space["space"]
        space["sizes"] += f" {image.frame_count}"
        space["space directions"] += " (0,0,0,1)"
        return {"space dimension": "4", **space, "kinds": "domain domain domain domain"}
    space = _space(image)
    if image.components > 1:
        for key, first in (("sizes", image.components), ("space directions", "none")):
            space[key] = f"{first} {space[key]}"
        space["kinds"] = "vector " + space["kinds"]
    return space


def _sequence_axes(image: Image) -> tuple[dict[str, str], dict[str, str]]:
    axes, index = _space(image), index_of(image)
    axes["sizes"] += f" {image.frame_count}"
    axes["space directions"] += " none"
    axes["kinds"] += " list"
    for key, text in (("labels", index.name), ("units", index.unit)):
        axes[key] = '"" "" "" "{}"'.format(" ".join(text.split()).replace('"', '\\"'))
    pairs = {
        **anonymous(attributes_of(image)),
        "DataNodeClassName": "vtkMRMLScalarVolumeNode",
        "axis 3 index type": "numeric" if index.numeric else "text",
        "axis 3 index values": " ".join(_encoded(value) for value in index.values),
    }
    for frame, item in enumerate(index.item_attributes):
        pairs |= {f"axis 3 item {frame:04d} {k}": value for k, value in anonymous(item).items()}
    return axes, pairs


def _space(image: Image, *padding: float) -> dict[str, str]:
    lps = LPS_TO_RAS @ image.ijk_to_ras
    *steps, origin = (f"({spelled([*column, *padding], ',')})" for column in lps[:3].T)
    return {
        "space": "left-posterior-superior",
        "sizes": spelled(image.grid.shape[::-1]),
        "space directions": " ".join(steps),
        "kinds": "domain domain domain",
        "space origin": origin,
    }


def _encoded(value: str) -> str:
    """Slicer decodes only these characters."""
    return "".join(quote(letter) if letter in "% '<>\"" else letter for letter in value)


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace("\r", "").replace("\n", "\\n")
