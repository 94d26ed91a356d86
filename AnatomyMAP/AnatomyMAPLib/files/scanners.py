"""Scanners that older Interfile headers only name. The dimensions are those that STIR assumes."""

from PerspicaLib.files.interfile import Header, squeezed

RINGS = "number of rings"
DETECTORS = "number of detectors per ring"
DIAMETER = "inner ring diameter (cm)"
DEPTH = "average depth of interaction (cm)"
RING_SPACING = "distance between rings (cm)"
BIN_SIZE = "default bin size (cm)"

_KEYS = (RINGS, DETECTORS, DIAMETER, DEPTH, RING_SPACING, BIN_SIZE)
_SCANNERS = {
    ("ECAT 921", "ECAT EXACT", "ECAT 925", "ECAT ART"): (24, 384, 82.5, 0.7, 0.675, 0.3375),
    ("ECAT 931",): (8, 512, 102, 0.7, 1.35, 0.3129),
    ("ECAT 951",): (16, 512, 102, 0.7, 0.675, 0.312932),
    ("ECAT 953",): (16, 384, 76.5, 0.7, 0.675, 0.312932),
    ("ECAT 961", "ECAT HR"): (24, 784, 82.4, 0.7, 0.625, 0.165),
    ("ECAT 962", "ECAT HR+"): (32, 576, 82.4, 0.7, 0.485, 0.225),
    ("ECAT 966", "ECAT HR++", "ECAT EXACT 3D"): (48, 576, 82.4, 0.7, 0.485, 0.225),
    ("HRRT",): (104, 576, 46.953, 0.7, 0.24375, 0.121875),
    ("PRT-1", "RPT"): (16, 384, 74.6, 0.7, 0.675, 0.31088),
    ("Siemens mMR", "mMR"): (64, 504, 65.6, 0.7, 0.40625, 0.208626),
}


def with_scanner(header: Header) -> Header:
    """The header, with any dimensions that it lacks taken from its scanner's name.

    As in STIR, the view offset never comes from the name.
    """
    name = header.word("originating system", header.text("scanner type", ""))
    sizes = next((s for names, s in _SCANNERS.items() if name in map(squeezed, names)), ())
    known = {squeezed(key): (str(size),) for key, size in zip(_KEYS, sizes, strict=False)}
    header = Header(header.path, {**known, **header.values})
    if missing := [key for key in (RINGS, DETECTORS, DIAMETER, RING_SPACING) if key not in header]:
        raise header.error(
            f"the scanner '{header.text('originating system', 'unknown')}' is not supported by its "
            f"name alone. Add the keys {', '.join(map(repr, missing))}."
        )
    return header
