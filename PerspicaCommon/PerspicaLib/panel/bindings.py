"""Widgets bound to the module's parameter node, which alone holds a panel's state."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, Protocol, TypeVar

import slicer

from PerspicaLib.core.record import plain
from PerspicaLib.core.settings import Settings, store_values, stored_values
from PerspicaLib.panel.controls import Control

S = TypeVar("S", bound=Settings)


class Store(Protocol):
    parameters: Any  # The parameter node.

    @property
    def listening(self) -> bool:
        """Whether a widget's change is the user's doing, and so is to be stored."""


class Binding:
    def __init__(self, store: Store, key: str) -> None:
        self._store, self._key = store, key

    def show(self) -> None:
        """Bring the widgets in line with the parameter node."""
        raise NotImplementedError

    def _on_edit(self, widget: Any, signal: str, keep: Callable[[], None]) -> None:
        widget.connect(signal, lambda: keep() if self._store.listening else None)


class SettingsBinding(Binding, Generic[S]):
    """Half-typed and conflicting values are stored as they are; `value` checks them."""

    def __init__(
        self, store: Store, key: str, kind: type[S], controls: Mapping[str, Control]
    ) -> None:
        super().__init__(store, key)
        self._kind, self.controls = kind, controls
        self.edited: Callable[[], None] = lambda: None
        for control in controls.values():
            self._connect(control)

    @property
    def value(self) -> S:
        """The settings, or a `PerspicaError` that names the one at fault."""
        return self._kind(**self.unchecked)

    @value.setter
    def value(self, settings: S) -> None:
        self.update(**settings.as_dict())

    @property
    def unchecked(self) -> dict[str, Any]:
        """The values by name, for deciding which controls to show."""
        text = self._store.parameters.GetParameter(self._key)
        stored = stored_values(text) if text else {}
        declared = self._kind.declared().values()
        return {s.name: stored.get(s.name, plain(s.default)) for s in declared}

    def update(self, **changes: Any) -> None:
        values = plain({**self.unchecked, **changes})
        self._store.parameters.SetParameter(self._key, store_values(values))

    def show(self) -> None:
        values = self.unchecked
        for name, control in self.controls.items():
            if control.read() != values[name]:
                control.write(values[name])

    def _connect(self, control: Control) -> None:
        def keep() -> None:
            self.update(**{control.setting.name: control.read()})
            self.edited()

        self._on_edit(control.widget, control.signal, keep)


class NodeBinding(Binding):
    """A qMRMLNodeComboBox. `None` is always on offer, so no node is chosen unasked."""

    def __init__(self, store: Store, key: str, widget: Any) -> None:
        super().__init__(store, key)
        self.widget = widget
        self._offered: list[str] = []
        self._filled = False  # So that a deleted node is not followed by another.
        widget.noneEnabled = True
        widget.setMRMLScene(store.parameters.GetScene())
        self._on_edit(widget, "currentNodeChanged(vtkMRMLNode*)", self._keep)

    @property
    def node(self) -> Any:
        return self._store.parameters.GetNodeReference(self._key)

    @node.setter
    def node(self, node: Any) -> None:
        self._filled = node is not None
        self._store.parameters.SetNodeReferenceID(self._key, node.GetID() if node else None)

    def suggest(self, *, only_new: bool) -> None:
        """Unless a node is chosen, choose the first on offer, or the first that is new there."""
        nodes = [self.widget.nodeFromIndex(index) for index in range(self.widget.nodeCount())]
        known = self._offered if only_new else []
        self._offered = [node.GetID() for node in nodes]
        fresh = next((node for node in nodes if node.GetID() not in known), None)
        if fresh and self.node is None and not (only_new and self._filled):
            self.node = fresh
        self._filled = self.node is not None

    def show(self) -> None:
        if self.widget.currentNode() is not self.node:
            self.widget.setCurrentNode(self.node)

    def _keep(self) -> None:
        self.node = self.widget.currentNode()


class SegmentBinding(NodeBinding):
    """A qMRMLSegmentSelectorWidget: `node` is the segmentation."""

    def __init__(self, store: Store, key: str, widget: Any) -> None:
        super().__init__(store, key, widget)
        self._on_edit(widget, "currentSegmentChanged(QString)", self._keep)

    @property
    def segment_id(self) -> str | None:
        """The chosen segment's ID, while that segment exists."""
        chosen = self._store.parameters.GetParameter(self._key)
        return chosen if self.node and self.node.GetSegmentation().GetSegment(chosen) else None

    def choose(self, node: Any, segment_id: str | None) -> None:
        parameters = self._store.parameters
        modifying = parameters.StartModify()
        self.node = node
        parameters.SetParameter(self._key, segment_id or "")
        parameters.EndModify(modifying)

    def show(self) -> None:
        super().show()
        if self.node and self.widget.currentSegmentID() != (self.segment_id or ""):
            self.widget.setCurrentSegmentID(self.segment_id or "")

    def _keep(self) -> None:
        self.choose(self.widget.currentNode(), self.widget.currentSegmentID())


class PathBinding(Binding):
    """A ctkPathLineEdit."""

    def __init__(self, store: Store, key: str, widget: Any) -> None:
        super().__init__(store, key)
        self.widget = widget
        # CTK signals only for paths with a filter's first ending, and never for an empty one.
        (edit,) = slicer.util.findChildren(widget, className="QLineEdit")
        self._on_edit(edit, "textChanged(QString)", self._keep)

    @property
    def path(self) -> str:
        return self._store.parameters.GetParameter(self._key)

    @path.setter
    def path(self, path: Any) -> None:
        self._store.parameters.SetParameter(self._key, str(path or ""))

    def show(self) -> None:
        if self.widget.currentPath != self.path:
            self.widget.currentPath = self.path

    def _keep(self) -> None:
        self.path = self.widget.currentPath
