"""A module's whole panel: its sections, kept in step with the scene."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

import qt
import slicer
import vtk

from PerspicaLib.logic.observers import Observers
from PerspicaLib.logic.scene import current_scene
from PerspicaLib.panel.runner import Pump, Runner
from PerspicaLib.panel.section import Section

Part = TypeVar("Part", bound=Section)


class PanelBase:
    """A subclass only lists its `sections`. Several become tabs."""

    sections: ClassVar[Sequence[type[Section]]]

    def __init__(self, logic: Any, layout: Any) -> None:
        self.logic = logic
        self.observers = Observers()
        self.pump = Pump()
        self.runner = Runner(self.pump)
        self.all_sections: list[Section] = []
        self.parameters: Any = None
        self._timers: list[Any] = []
        self._scene = current_scene()
        self._removing = 0
        self._entered = False
        self._quiet = True  # While building or refreshing, and after cleanup.
        self._later = self.new_timer(0)
        self._later.setSingleShot(True)
        self._later.connect("timeout()", self._on_idle)
        self._attach()
        self.widget = self._build()
        layout.addWidget(self.widget)
        layout.addStretch(1)
        self._observe_scene()
        self._quiet = False
        self.refresh()

    @property
    def busy(self) -> bool:
        return self.runner.run is not None

    @property
    def listening(self) -> bool:
        """False while widgets change by themselves, as when a selector's node is removed."""
        return not (self._quiet or self._removing or self._scene.IsBatchProcessing())

    def section(self, kind: type[Part]) -> Part:
        return next(section for section in self.all_sections if isinstance(section, kind))

    def new_timer(self, interval_ms: int) -> Any:
        timer = qt.QTimer()
        timer.interval = interval_ms
        self._timers.append(timer)
        return timer

    def refresh(self) -> None:
        """Bring every widget in line with the parameter node and the scene."""
        if not self.listening:
            # Batches and removals end with a refresh of their own.
            if self._quiet:
                self.refresh_soon()
            return
        self._quiet = True
        try:
            for section in self.all_sections:
                section.update_widgets()
        finally:
            self._quiet = False

    def refresh_soon(self) -> None:
        """Refresh once the event loop runs, however often this is called before."""
        if self.parameters is not None:
            self._later.start()

    def enter(self) -> None:
        self._entered = True
        for section in self.all_sections:
            section.suggest_nodes(only_new=False)
            section.enter()
        self.refresh()

    def exit(self) -> None:
        self._entered = False
        for section in self.all_sections:
            section.exit()

    def cleanup(self) -> None:
        self.observers.clear()
        self.runner.abandon()
        self._quiet = True
        for section in self.all_sections:
            section.release()
        self.observers.clear()  # A section may have watched again while it let go.
        self.pump.stop()
        for timer in self._timers:
            timer.stop()
        self.parameters = None
        self.widget.hide()
        self.widget.deleteLater()

    def _build(self) -> Any:
        sections = [kind(self) for kind in self.sections]
        for section in sections:
            section.setup()
        if len(sections) == 1:
            return sections[0].widget
        self.tabs = qt.QTabWidget()
        for section in sections:
            page = qt.QWidget()
            layout = qt.QVBoxLayout(page)
            layout.setContentsMargins(0, 0, 0, 0)
            layout.addWidget(section.widget)
            layout.addStretch(1)
            self.tabs.addTab(page, section.title)
        return self.tabs

    def _attach(self) -> None:
        self.parameters = self.logic.getParameterNode()
        node = slicer.vtkMRMLNode
        events = (
            vtk.vtkCommand.ModifiedEvent,
            node.ReferenceAddedEvent,
            node.ReferenceModifiedEvent,
            node.ReferenceRemovedEvent,
        )
        self.observers.observe("parameters", self.parameters, events, self.refresh)

    def _observe_scene(self) -> None:
        scene = self._scene
        handlers: dict[int, Callable[[], None]] = {
            scene.StartCloseEvent: self._on_closing,
            scene.EndBatchProcessEvent: self._on_settled,  # Ends a close and an import too.
            scene.NodeAddedEvent: self.refresh_soon,
            scene.NodeAboutToBeRemovedEvent: self._on_removing,
            scene.NodeRemovedEvent: self._on_removed,
        }
        for event, handler in handlers.items():
            self.observers.observe(event, scene, [event], handler)

    def _on_idle(self) -> None:
        if self._entered and self.listening:
            for section in self.all_sections:
                section.suggest_nodes(only_new=True)
        self.refresh()

    def _on_closing(self) -> None:
        self.runner.cancel()
        for section in self.all_sections:
            section.release()
            section.status.clear()

    def _on_settled(self) -> None:
        self._removing = 0
        self._attach()
        self.refresh()
        self.refresh_soon()  # Selectors may rebuild their lists after this.

    def _on_removing(self) -> None:
        self._removing += 1

    def _on_removed(self) -> None:
        self._removing = max(0, self._removing - 1)
        self.refresh_soon()
