"""Sequences, the browsers that play them, and the proxy nodes that views show."""

from typing import Any

import vtk

from PerspicaLib.logic.scene import add_node, current_scene, module_logic


def browser_of(node: Any) -> Any:
    """The browser that plays a sequence or drives a proxy node, or `None`."""
    logic = module_logic("Sequences")
    if node.IsA("vtkMRMLSequenceNode"):
        return logic.GetFirstBrowserNodeForSequenceNode(node)
    return logic.GetFirstBrowserNodeForProxyNode(node)


def sequence_of(node: Any) -> Any:
    """The node itself if it is a sequence, the sequence behind a proxy, else `None`."""
    if node.IsA("vtkMRMLSequenceNode"):
        return node
    browser = browser_of(node)
    return browser.GetSequenceNode(node) if browser else None


def shown_volume(node: Any) -> Any:
    """The volume node that views show: a sequence's proxy (`None` without one), else the node."""
    if not node.IsA("vtkMRMLSequenceNode"):
        return node
    browser = browser_of(node)
    return browser.GetProxyNode(node) if browser else None


def frame_in_view(sequence: Any) -> int:
    browser = browser_of(sequence)
    if browser is None or browser.GetSelectedItemNumber() < 0:
        return 0
    value = browser.GetMasterSequenceNode().GetNthIndexValue(browser.GetSelectedItemNumber())
    return max(sequence.GetItemNumberFromIndexValue(value, False), 0)


def items_of(sequence: Any) -> list[Any]:
    return [sequence.GetNthDataNode(n) for n in range(sequence.GetNumberOfDataNodes())]


def index_values(sequence: Any) -> tuple[str, ...]:
    return tuple(sequence.GetNthIndexValue(n) for n in range(sequence.GetNumberOfDataNodes()))


def play_with(sequence: Any, other: Any, proxy: Any = None) -> None:
    """Put a sequence into the browser of `other` if their indices agree, else into its own."""
    logic, old = module_logic("Sequences"), browser_of(sequence)
    candidates = (browser_of(other) if other else None, old)
    browser = next((b for b in candidates if b and _fits(sequence, b)), None)
    if old and old is not browser:
        proxy = old.GetProxyNode(sequence)
        _leave(sequence, old)
    if browser is None:
        browser = add_node("vtkMRMLSequenceBrowserNode", f"{sequence.GetName()} browser")
    if browser is not old or browser.GetProxyNode(sequence) is None:
        logic.AddSynchronizedNode(sequence, proxy, browser)
    if not 0 <= browser.GetSelectedItemNumber() < browser.GetNumberOfItems():
        browser.SetSelectedItemNumber(0)
    logic.UpdateProxyNodesFromSequences(browser)


def _others(sequence: Any, browser: Any) -> list[Any]:
    played = vtk.vtkCollection()
    browser.GetSynchronizedSequenceNodes(played, True)
    return [node for node in played if node is not sequence]


def _fits(sequence: Any, browser: Any) -> bool:
    def index(node: Any) -> tuple[object, ...]:
        return node.GetIndexName(), node.GetIndexUnit(), node.GetIndexType(), index_values(node)

    others = _others(sequence, browser)
    return not others or any(index(other) == index(sequence) for other in others)


def _leave(sequence: Any, browser: Any) -> None:
    if _others(sequence, browser):
        browser.RemoveSynchronizedSequenceNode(sequence.GetID())
    else:
        current_scene().RemoveNode(browser)
