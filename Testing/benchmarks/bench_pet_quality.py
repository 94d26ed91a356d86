"""SUV and voxel values, beside their published values, closed forms and medcon's."""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import report
from helpers.pet_dicom import save_series, vendor_series
from helpers.pet_scans import CONCORDE_TYPES, read_by_medcon, write_scanner_file
from helpers.real_files import real_files
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.units import conversion_factors, convert_units
from PerspicaLib.files.images import read_image, read_volume

DATA = real_files()


def suv(path):
    return convert_units(read_image(path), "SUV")


def share(ours, theirs):
    return np.abs(np.subtract(ours, theirs, dtype=float)).max() / np.abs(theirs).max()


def reference_objects():
    mask = read_volume(DATA / "pet/suv-dro/DRO_mask.nii.gz").array > 0
    for path in sorted((DATA / "pet/suv-dro").glob("*.zip")):
        found = np.quantile(suv(path).array[mask], [0, 0.5, 1])
        report(path.stem, " / ".join(f"{value:.3f}" for value in found), "0.20 / 1.00 / 4.00")


def real_headers(folder):
    cases = json.loads((DATA / "pet/suv-tags/vendor_tags.json").read_text("utf-8"))
    errors = []
    for name, case in cases.items():
        save_series(folder / name, vendor_series(case["instances"]))
        errors.append(share(suv(folder / name).array, case["expected_suv_bw_factor"]))
    report(f"SUV factors of {len(cases)} real headers", f"{max(errors):.0e}")


def sarcoma():
    ours = suv(DATA / "pet/sarcoma/STS_002_pet_dicom.zip")
    theirs = read_volume(DATA / "pet/sarcoma/STS_002_PET_image.nii.gz")
    index = ours.grid.to_ijk(theirs.grid.to_ras(np.indices(theirs.grid.shape).T[..., ::-1]))
    values = ours.array[tuple(index.round().astype(int)[..., ::-1].T)]
    report("Sarcoma DICOM against its published NIfTI", f"{share(values, theirs.array):.0e}")


def concorde(folder):
    for name in ("heart_fdg.img", "heart_fdg.img.hdr"):
        shutil.copy(DATA / "mouse" / name, folder)

    def error(header):
        return share(read_image(header).array, read_by_medcon(header)[0])

    report("Concorde mouse heart against medcon", f"{error(folder / 'heart_fdg.img.hdr'):.0e}")
    worst = max(error(write_scanner_file(folder, data_type=code)) for code in CONCORDE_TYPES)
    report("Concorde, 7 data types, against medcon", f"{worst:.0e}")


def units(folder):
    """The file is in nCi/cc, and 0.25 mCi went into 21 g half an hour before the scan."""
    image, left = read_image(write_scanner_file(folder)), 0.25e6 * 0.5 ** (1800 / 6586.2)
    closed = {"Bq/ml": 37, "kBq/ml": 0.037, "MBq/cc": 37e-6, "uCi/cc": 1e-3, "mCi/cc": 1e-6}
    closed |= {"SUV": 21 / left, "%ID/g": 100 / left}
    worst = max(share(conversion_factors(image, name), closed[name]) for name in closed)
    report("Factors to 7 units against closed forms", f"{worst:.0e}", "1e-03")


with tempfile.TemporaryDirectory() as scratch, collect_warnings():
    reference_objects()
    real_headers(Path(scratch))
    sarcoma()
    concorde(Path(scratch))
    units(Path(scratch))
