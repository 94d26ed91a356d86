"""The transform repository as MRML transform nodes, which put a recording's images in place.

Each coordinate frame gets a node that leads towards the world frame, under the next one's node:
the image under ImageToProbe, under ProbeToTracker, under TrackerToReference.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import slicer
import vtk

from PerspicaLib.core.errors import warn
from PerspicaLib.logic.records import get_json, set_json
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.transforms import to_vtk_matrix
from TrackedUSLib.core.frames import Pose, Recording
from TrackedUSLib.core.transforms import Step, TransformRepository, split_name, with_depth_axis
from TrackedUSLib.logic.recordings import (
    add_companion,
    fill_poses,
    image_proxy,
    index_values,
    pose_sequences,
    remove_companion,
)

DOTS_ROLE = "TrackedUSDots"  # Points in pixels, which move with the image.
_MADE_ROLE = "TrackedUSPlacement"
_FRAME_ROLE = "TrackedUSFrame_"  # Followed by the frame's name in lower case.
_PLANE_ROLE = "TrackedUSPlane"
_TOP_ROLE = "TrackedUSTop"  # Not an attribute, since playing overwrites those of a proxy.
_STORED_ATTRIBUTE = "TrackedUS.Stored"


def place_recording(
    browser: Any,
    recording: Recording,
    transforms: TransformRepository,
    image_frame: str = "Image",
    world_frame: str = "Reference",
) -> None:
    """Build the hierarchy, or update it. Nodes stay the same, so what rides on them stays too."""
    above = world_parent(browser)
    poses = recording.best_poses
    world = _world_frame(world_frame, transforms, poses)
    nodes: dict[str, Any] = {}
    for chain in transforms.chains_from(world, poses):
        name, against = chain[-1]
        # A chain runs away from the world, so a link that it takes inverted already points back.
        child, parent = split_name(name) if against else split_name(name)[::-1]
        node = _link_node(browser, recording, transforms, chain[-1], image_frame)
        node.SetAndObserveTransformNodeID(None)  # Or turning a link round could close a loop.
        nodes[child.lower()] = (node, parent.lower())
    _remove_unused(browser, [node for node, _ in nodes.values()])
    browser.RemoveNodeReferenceIDs(_TOP_ROLE)
    for frame, (node, parent) in nodes.items():
        if parent not in nodes:
            browser.AddNodeReferenceID(_TOP_ROLE, node.GetID())
        node.SetAndObserveTransformNodeID(_id(nodes[parent][0] if parent in nodes else above))
        browser.SetNodeReferenceID(_FRAME_ROLE + frame, node.GetID())
    if proxy := image_proxy(browser):
        shown_under = _id(nodes[image_frame.lower()][0] if image_frame.lower() in nodes else None)
        for node in filter(None, (proxy, browser.GetNodeReference(DOTS_ROLE))):
            node.SetAndObserveTransformNodeID(shown_under)
        if recording.shape[0] == 1:
            plane = image_plane(browser, recording.shape)
            plane.SetAndObserveTransformNodeID(shown_under)
            plane.SetDisplayVisibility(shown_under is not None)  # Or it would be 1 mm a pixel.
            connect_texture(browser)


def frame_node(browser: Any, frame: str) -> Any:
    """The transform node to put things under that are given in `frame`, or `None`."""
    return browser.GetNodeReference(_FRAME_ROLE + frame.lower())


def world_parent(browser: Any) -> Any:
    """The transform that a user has put the images' whole hierarchy under, or `None`."""
    tops, node = _referred(browser, _TOP_ROLE), image_proxy(browser)
    while node and node not in tops:
        node = node.GetParentTransformNode()
    parents = (top.GetParentTransformNode() for top in ([node] if node else tops))
    return next(filter(None, parents), None)


def warn_of_edits(browser: Any) -> None:
    """The nodes only show the calibrations, so an edit to one would otherwise go unnoticed."""
    for node in _referred(browser, _MADE_ROLE):
        stored = get_json(node, _STORED_ATTRIBUTE)
        if stored and not np.allclose(slicer.util.arrayFromTransformMatrix(node), stored):
            warn(
                f"'{node.GetName()}' was edited in the scene, but the Device Set's value is used. "
                "Choose it as the calibration, or change the Device Set."
            )


def connect_texture(browser: Any) -> None:
    """Show the current frame on its plane in 3D. A saved scene does not keep this link."""
    plane, proxy = browser.GetNodeReference(_PLANE_ROLE), image_proxy(browser)
    if plane and proxy and plane.GetDisplayNode() and proxy.GetDisplayNode():
        colours = proxy.GetDisplayNode().GetOutputImageDataConnection()
        plane.GetDisplayNode().SetTextureImageDataConnection(colours)


def _world_frame(wanted: str, transforms: TransformRepository, poses: Mapping[str, Pose]) -> str:
    """`wanted` if a valid pose leads to it, else the frame that the poses are measured in."""
    valid = {name: pose for name, pose in poses.items() if pose.valid}
    if not valid or any(chain[-1][0] in valid for chain in transforms.chains_from(wanted, valid)):
        return wanted
    targets = [split_name(name)[1] for name in valid]
    return max(targets, key=targets.count)


def _link_node(
    browser: Any, recording: Recording, transforms: TransformRepository, step: Step, image: str
) -> Any:
    name, as_it_is = step
    source, target = split_name(name) if as_it_is else split_name(name)[::-1]
    recorded = None if name == transforms.fixed else pose_sequences(browser).get(name)
    if recorded and as_it_is:
        return browser.GetProxyNode(recorded)
    link = f"{source}To{target}"
    node = browser.GetNodeReference(f"{_MADE_ROLE}_{link}")
    if node is None:
        if recorded:
            inverses = [_inverse(header.poses.get(name)) for header in recording.headers]
            fill = functools.partial(fill_poses, index=index_values(browser), poses=inverses)
            node = browser.GetProxyNode(add_companion(browser, link, fill))
        else:
            node = add_node("vtkMRMLLinearTransformNode", f"{browser.GetName()} {link}")
        browser.SetNodeReferenceID(f"{_MADE_ROLE}_{link}", node.GetID())
        browser.AddNodeReferenceID(_MADE_ROLE, node.GetID())
    if not recorded:
        matrix = transforms.get(source, target).matrix
        if source.lower() == image.lower() and recording.shape[:1] == (1,):
            matrix = with_depth_axis(matrix)  # An invented third column would skew the slice.
        node.SetMatrixTransformToParent(to_vtk_matrix(matrix))
        set_json(node, _STORED_ATTRIBUTE, matrix.tolist())
    return node


def _inverse(pose: Pose | None) -> Pose | None:
    return Pose(np.linalg.pinv(pose.matrix)) if pose and pose.valid else pose


def _referred(browser: Any, role: str) -> list[Any]:
    count = browser.GetNumberOfNodeReferences(role)
    return list(filter(None, (browser.GetNthNodeReference(role, n) for n in range(count))))


def _remove_unused(browser: Any, used: Iterable[Any]) -> None:
    for node in set(_referred(browser, _MADE_ROLE)) - set(used):
        remove_companion(browser, node)


def image_plane(owner: Any, shape: tuple[int, ...]) -> Any:
    """The model that shows images of `shape` in 3D, in pixels. It is made once for its owner."""
    if plane := owner.GetNodeReference(_PLANE_ROLE):
        return plane
    source = vtk.vtkPlaneSource()
    source.SetOrigin(-0.5, -0.5, 0)
    source.SetPoint1(shape[2] - 0.5, -0.5, 0)
    source.SetPoint2(-0.5, shape[1] - 0.5, 0)
    source.Update()
    plane = add_node("vtkMRMLModelNode", f"{owner.GetName()} image plane")
    plane.SetAndObservePolyData(source.GetOutput())
    plane.CreateDefaultDisplayNodes()
    plane.SetSelectable(False)
    display = plane.GetDisplayNode()
    display.SetColor(1, 1, 1)
    display.SetLighting(False)
    display.SetBackfaceCulling(False)
    owner.SetNodeReferenceID(_PLANE_ROLE, plane.GetID())
    return plane


def _id(node: Any) -> str | None:
    return node.GetID() if node else None
