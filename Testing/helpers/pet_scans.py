"""Small scans with every fact set, and Concorde files as scanners write them."""

import subprocess

import nibabel
import numpy as np
from scipy.spatial.transform import Rotation

from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.volume import DynamicVolume

TIMING = Timing((0, 15, 45.5), (15, 30, 120.25))
FACTS = ScanFacts(
    radionuclide="F18",
    dose_bq=8e6,
    injection_s=-600.0,
    weight_kg=0.025,
    decay_corrected=True,
    decay_reference_s=0.0,
    position="HFP",
    sidecar={"TracerName": "Fl\u00fcor; 50% <b>"},
)
CONCORDE_TYPES = {1: "i1", 2: "<i2", 3: "<i4", 4: "<f4", 5: ">f4", 6: ">i2", 7: ">i4"}
CONCORDE_SCALES = (0.5, 2.0, 7.25)


def oblique(seed=0, handedness=1):
    matrix = np.eye(4)
    rotation = Rotation.random(random_state=seed).as_matrix()
    matrix[:3, :3] = rotation * [1.5, 2, 3.25 * handedness]
    matrix[:3, 3] = 10, -20, 33.5
    return matrix


def small_scan(matrix=None, **changes):
    voxels = np.random.default_rng(0).normal(1000, 500, (3, 4, 5, 6)).astype(np.float32)
    scan = DynamicVolume(
        voxels, oblique() if matrix is None else matrix, units="Bq/ml", timing=TIMING, facts=FACTS
    )
    return scan.replace(**changes)


def in_space(image):
    """Each voxel's place and values, in an order that does not depend on the file's."""
    ras = image.grid.to_ras(np.indices(image.grid.shape).reshape(3, -1).T[:, ::-1])
    table = np.column_stack([ras, image.array.reshape(image.frame_count, -1).T])
    return table[np.lexsort(ras.round(2).T)]


def concorde_values():
    return np.random.default_rng(0).integers(-100, 120, (3, 4, 5, 6))


def read_by_medcon(header):
    """The calibrated values and the voxel size. It writes beside the header."""
    words = ["medcon", "-f", header.name, "-n", "-qc", "-w", "-c", "nifti", "-o", "peer"]
    subprocess.run(words, cwd=header.parent, check=True, capture_output=True)
    peer = nibabel.load(header.parent / "peer.nii")
    return peer.get_fdata().squeeze().T, peer.header.get_zooms()[:3]


def write_scanner_file(folder, pointers=None, **changes):
    """`mouse.img` and its header, whose path is returned. A change of `None` drops its key."""
    main = {
        "version": "001.910",
        "modality": 0,
        "study": "Mäuse, Gruppe 2",
        "file_name": r"D:\Data\another scan.img",
        "file_type": 5,
        "acquisition_mode": 3,
        "total_frames": 3,
        "time_frames": 3,
        "isotope": "F-18",
        "isotope_half_life": 6586.2,
        "isotope_branching_fraction": 0.967,
        "axial_crystal_pitch": 0.1592,
        "data_type": 4,
        "data_order": 1,
        "number_of_dimensions": 3,
        "x_dimension": 6,
        "y_dimension": 5,
        "z_dimension": 4,
        "decay_correction_applied": 1,
        "pixel_size": 0.0776,
        "calibration_units": 1,
        "calibration_factor": 1234.5,
        "scan_time": "Wed Oct 25 00:22:04 2017",
        "gmt_scan_time": "Wed Oct 25 05:22:04 2017",
        "dose_units": 1,
        "dose": 0.25,
        "injection_time": "Tue Oct 24 23:52:04 2017",
        "injection_decay_correction": 2 ** (1800 / 6586.2),
        "subject_identifier": "SECRET",
        "subject_orientation": 2,
        "subject_weight_units": 1,
        "subject_weight": 21,
        "investigator": "",
    } | changes
    frames = concorde_values().astype(CONCORDE_TYPES.get(main["data_type"], "<f4"))
    pointers = pointers or [index * frames[0].nbytes for index in range(3)]
    lines = ["#", "# Header file for data file mouse.img", "#"]
    lines += [f"#\n{key} {value}" for key, value in main.items() if value is not None]
    lines.append("end_of_header")
    with (folder / "mouse.img").open("wb") as stream:
        for index, pointer in enumerate(pointers):
            stream.seek(pointer)
            stream.write(frames[index].tobytes())
            low = int(np.array(pointer & 0xFFFFFFFF).astype(np.int32))
            lines += [
                f"frame {index}",
                f"data_file_pointer {pointer >> 32} {low}",
                f"frame_start {TIMING.start_s[index]}",
                f"frame_duration {TIMING.duration_s[index]}",
                f"scale_factor {CONCORDE_SCALES[index]}",
                "deadtime_correction 1.3",
                "decay_correction 1.1",
                "end_of_header",
            ]
    (folder / "mouse.img.hdr").write_text("\n".join([*lines, ""]), "utf-8")
    return folder / "mouse.img.hdr"
