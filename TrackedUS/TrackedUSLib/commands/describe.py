"""What `perspica info` says of a sequence file."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from TrackedUSLib.files.sequence_header import read_header
from TrackedUSLib.files.sequence_reader import check_pixels, read_sequence


def describe_sequence(path: Path) -> dict[str, Any]:
    """`shape` is (frames, rows, columns), with slices and colours only where there are several."""
    recording, header = read_sequence(path), read_header(path)
    check_pixels(path, header)
    times = recording.timestamps[np.isfinite(recording.timestamps)]
    shape = recording.shape[recording.shape[0] == 1 :] if recording.shape else (0, 0)
    poses = {
        name: dict(Counter(h.poses[name].status for h in recording.headers if name in h.poses))
        for name in recording.pose_names
    }
    facts = {
        "kind": "tracked sequence",
        "shape": [len(recording), *shape],
        "frames": len(recording),
        "poses": poses,
        "frame_fields": sorted({key for frame in recording.headers for key in frame.fields}),
    }
    if recording.shape:
        facts["dtype"] = recording.dtype.name
        facts["image_type"] = recording.image_type
        facts["stored_orientation"] = header.orientation or None
        facts["image_status"] = dict(Counter(frame.image_status for frame in recording.headers))
    if len(times):
        facts["first_timestamp_s"], facts["last_timestamp_s"] = times[0], times[-1]
    if len(times) > 1 and np.ptp(times):
        facts["frames_per_second"] = (len(times) - 1) / np.ptp(times)
    return facts
