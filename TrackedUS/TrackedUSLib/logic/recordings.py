"""Recordings in the scene: a sequence browser with the images and one sequence for each pose.

The sequences hold the pixels and the valid poses. All else that a frame has (its exact time,
custom fields, invalid poses) is kept on the browser, under the frame's index value.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import slicer
import vtk

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import Progress
from PerspicaLib.logic.records import get_json, set_json
from PerspicaLib.logic.scene import add_node, current_scene, in_scene, module_logic
from PerspicaLib.logic.transforms import from_vtk_matrix, to_vtk_matrix
from PerspicaLib.logic.volumes import browser_of
from TrackedUSLib.core.fields import frame_fields, frame_from_fields
from TrackedUSLib.core.frames import MISSING, Pose, Recording, TrackedFrame

FORMAT_ATTRIBUTE = "TrackedUS.Recording"  # Marks a browser as a recording; holds its format.
STATUS_ATTRIBUTE = "TrackedUS.Status"
_FORMAT = 1
_FRAMES_ATTRIBUTE = "TrackedUS.Frames"
_POSE_ATTRIBUTE = "TrackedUS.Pose"
_IMAGES_ROLE = "TrackedUSImages"
_TIME_TOLERANCE_S = 1e-7


def in_memory(recording: Recording, progress: Progress) -> Recording:
    """The same recording with all its pixels read. It may run on a worker thread."""
    size = len(recording) * math.prod(recording.shape) * recording.dtype.itemsize
    require_memory(
        2 * size,
        f"Loading {recording.name}",
        "Trim it first, or use the perspica command, which reads one frame at a time.",
    )
    pixels: list[np.ndarray | None] = []
    for frame in recording:
        progress.update(len(pixels) / len(recording), "Reading frames")
        pixels.append(frame.pixels)
    return recording.replace(read_pixels=lambda: pixels)


def add_recording(recording: Recording, name: str) -> Any:
    """Put a recording into the scene, and return its browser."""
    if not recording.shape and not recording.pose_names:
        raise PerspicaError(f"{recording.name} has neither images nor poses.")
    times = recording.timestamps
    by_time = bool(np.isfinite(times).all() and (np.diff(times) > 10 * _TIME_TOLERANCE_S).all())
    index = [repr(t) for t in times.tolist()] if by_time else [str(n) for n in range(len(times))]
    browser = add_node("vtkMRMLSequenceBrowserNode", name)
    browser.SetAttribute(FORMAT_ATTRIBUTE, str(_FORMAT))
    axis = ("time", "s") if by_time else ("frame", "")
    if recording.shape:
        images = _new_sequence(f"{browser.GetName()} Image", axis)
        _fill_images(images, index, recording)
        browser.SetNodeReferenceID(_IMAGES_ROLE, images.GetID())
        _add_display(_synchronise(browser, images), recording.dtype)
    for pose in recording.pose_names:
        sequence = _new_sequence(f"{browser.GetName()} {pose}", axis)
        sequence.SetAttribute(_POSE_ATTRIBUTE, pose)
        fill_poses(sequence, index, [header.poses.get(pose) for header in recording.headers])
        _synchronise(browser, sequence)
    frames = dict(zip(index, map(_kept_on_browser, recording.headers), strict=True))
    facts = {"image_type": recording.image_type, "fields": dict(recording.fields), "frames": frames}
    set_json(browser, _FRAMES_ATTRIBUTE, facts)
    browser.SetSelectedItemNumber(0)
    if by_time and len(times) > 1:
        browser.SetPlaybackRateFps((len(times) - 1) / (times[-1] - times[0]))
    return browser


def recording_browser(node: Any) -> Any:
    """The browser of a recording, from itself, one of its sequences or one of their proxies."""
    if node is None:
        raise PerspicaError("Choose a recording.")
    browser = node if node.IsA("vtkMRMLSequenceBrowserNode") else browser_of(node)
    if browser is None or not browser.GetAttribute(FORMAT_ATTRIBUTE):
        raise PerspicaError(
            f"'{node.GetName()}' is not a tracked recording. Load a PLUS sequence file with "
            "Tracked Ultrasound."
        )
    if int(browser.GetAttribute(FORMAT_ATTRIBUTE)) > _FORMAT:
        raise PerspicaError(f"'{browser.GetName()}' is from a later release. Update Perspica.")
    if not browser.GetNumberOfItems():
        raise PerspicaError(f"'{browser.GetName()}' has lost its frames. Load it again.")
    return browser


def recording_of(node: Any) -> Recording:
    """A recording's frames as they are in the scene now. The pixels are not copied."""
    browser = recording_browser(node)
    facts, index = get_json(browser, _FRAMES_ATTRIBUTE), index_values(browser)
    sequences = pose_sequences(browser)
    headers = [_header(facts["frames"].get(at, {}), at, sequences) for at in index]
    images = image_sequence(browser)
    arrays = [_pixels(images.GetDataNodeAtValue(at)) if images else None for at in index]
    frames = [h.replace(pixels=pixels) for h, pixels in zip(headers, arrays, strict=True)]
    recording = Recording.of(frames, browser.GetName())
    return recording.replace(image_type=facts["image_type"], fields=facts["fields"])


def index_values(browser: Any) -> list[str]:
    master = browser.GetMasterSequenceNode()
    return [master.GetNthIndexValue(n) for n in range(master.GetNumberOfDataNodes())]


def image_sequence(browser: Any) -> Any:
    return browser.GetNodeReference(_IMAGES_ROLE)


def image_proxy(browser: Any) -> Any:
    """The volume that shows the current frame, or `None`."""
    images = image_sequence(browser)
    return browser.GetProxyNode(images) if images else None


def pose_sequences(browser: Any) -> dict[str, Any]:
    """The recorded poses' sequences, by the pose's name."""
    found = vtk.vtkCollection()
    browser.GetSynchronizedSequenceNodes(found, True)
    return {s.GetAttribute(_POSE_ATTRIBUTE): s for s in found if s.GetAttribute(_POSE_ATTRIBUTE)}


def add_companion(browser: Any, name: str, fill: Callable[[Any], None]) -> Any:
    """A further sequence that plays with a recording; `fill(sequence)` gives it its items."""
    master = browser.GetMasterSequenceNode()
    axis = master.GetIndexName(), master.GetIndexUnit()
    sequence = _new_sequence(f"{browser.GetName()} {name}", axis)
    fill(sequence)
    _synchronise(browser, sequence)
    return sequence


def remove_companion(browser: Any, node: Any) -> None:
    """Remove a node from the scene, with its sequence if it is a proxy of this browser."""
    if sequence := browser.GetSequenceNode(node):
        browser.RemoveSynchronizedSequenceNode(sequence.GetID())
        current_scene().RemoveNode(sequence)
    if in_scene(node):
        current_scene().RemoveNode(node)


def fill_poses(sequence: Any, index: Sequence[str], poses: Iterable[Pose | None]) -> None:
    """While a tool is lost, its transform holds the last valid matrix and tells its status."""
    item = slicer.vtkMRMLLinearTransformNode()
    with slicer.util.NodeModify(sequence):
        for at, pose in zip(index, poses, strict=True):
            if pose and pose.valid:
                item.SetMatrixTransformToParent(to_vtk_matrix(pose.matrix))
            item.SetAttribute(STATUS_ATTRIBUTE, pose.status if pose else MISSING)
            item.SetName(f"Pose {sequence.GetNumberOfDataNodes()}")
            sequence.SetDataNodeAtValue(item, at)
    # Slicer's default file for poses keeps 6 digits and whole milliseconds. This one keeps all.
    storage = add_node("vtkMRMLSequenceStorageNode", f"{sequence.GetName()} storage")
    sequence.SetAndObserveStorageNodeID(storage.GetID())


def _new_sequence(name: str, axis: tuple[str, str]) -> Any:
    sequence = add_node("vtkMRMLSequenceNode", name)
    sequence.SetIndexName(axis[0])
    sequence.SetIndexUnit(axis[1])
    sequence.SetNumericIndexValueTolerance(_TIME_TOLERANCE_S)
    return sequence


def _fill_images(sequence: Any, index: Sequence[str], recording: Recording) -> None:
    colour = len(recording.shape) == 4
    item = slicer.vtkMRMLVectorVolumeNode() if colour else slicer.vtkMRMLScalarVolumeNode()
    if recording.shape[3:] == (3,):
        item.SetVoxelVectorType(item.VoxelVectorTypeColorRGB)
    blank = np.zeros(recording.shape, recording.dtype)
    with slicer.util.NodeModify(sequence):
        for at, frame in zip(index, recording, strict=True):
            slicer.util.updateVolumeFromArray(item, blank if frame.pixels is None else frame.pixels)
            item.SetName(f"Image {sequence.GetNumberOfDataNodes()}")
            sequence.SetDataNodeAtValue(item, at)


def _add_display(proxy: Any, dtype: np.dtype) -> None:
    proxy.CreateDefaultDisplayNodes()
    if dtype == np.uint8:  # As on the scanner. An automatic window would flicker while playing.
        proxy.GetDisplayNode().SetAutoWindowLevel(False)
        proxy.GetDisplayNode().SetWindowLevelMinMax(0, 255)


def _synchronise(browser: Any, sequence: Any) -> Any:
    logic = module_logic("Sequences")
    logic.AddSynchronizedNode(sequence, None, browser)
    logic.UpdateProxyNodesFromSequences(browser)
    return browser.GetProxyNode(sequence)


def _kept_on_browser(header: TrackedFrame) -> dict[str, str]:
    invalid = {name: pose for name, pose in header.poses.items() if not pose.valid}
    return frame_fields(header.replace(poses=invalid))


def _header(fields: dict[str, str], at: str, sequences: dict[str, Any]) -> TrackedFrame:
    header = frame_from_fields(fields)
    poses = {}
    matrix = vtk.vtkMatrix4x4()
    for name, sequence in sequences.items():
        item = sequence.GetDataNodeAtValue(at)
        if name in header.poses:
            poses[name] = header.poses[name]
        elif item and item.GetAttribute(STATUS_ATTRIBUTE) != MISSING:
            item.GetMatrixTransformToParent(matrix)
            poses[name] = Pose(from_vtk_matrix(matrix))
    return header.replace(poses=poses)


def _pixels(item: Any) -> np.ndarray | None:
    if item is None or item.GetImageData() is None:
        return None
    pixels = slicer.util.arrayFromVolume(item).view()
    pixels.flags.writeable = False
    return pixels
