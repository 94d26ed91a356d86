"""A part of a panel: one .ui file, its bindings and its actions.

class Main(Section):
    ui_file = "Blur.ui"

    def setup(self) -> None:
        self.input = self.bind_node(self.ui.input, suggest=True)
        self.settings = self.bind_settings(BlurSettings)
        self.action(self.ui.apply, self.apply, lambda: not self.input.node and "Choose an image.")

    def apply(self) -> None:
        self.run(self.logic.blur_job(self.input.node, self.settings.value), then=show_volume)
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import qt
import slicer

from PerspicaLib.core.errors import (
    MissingPackageError,
    PerspicaError,
    collect_warnings,
    current_warnings,
)
from PerspicaLib.core.progress import Cancelled
from PerspicaLib.core.resources import resource_path
from PerspicaLib.core.settings import Settings
from PerspicaLib.logic.job import Job
from PerspicaLib.panel.bindings import (
    Binding,
    NodeBinding,
    PathBinding,
    SegmentBinding,
    SettingsBinding,
)
from PerspicaLib.panel.controls import control_for, widget_for
from PerspicaLib.panel.install import ensure_package, installing_missing
from PerspicaLib.panel.runner import Run
from PerspicaLib.panel.status import Status, show_text

if TYPE_CHECKING:
    from PerspicaLib.panel.base import PanelBase

S = TypeVar("S", bound=Settings)
B = TypeVar("B", bound=Binding)
T = TypeVar("T")
Part = TypeVar("Part", bound="Section")


@dataclass(frozen=True)
class _Action:
    button: Any
    label: Any  # For the reason why the button is disabled.
    blocker: Callable[[], Any] | None
    while_busy: bool


class Section:
    """The status box goes into the .ui file's empty widget `status`, or else at the end."""

    ui_file: ClassVar[str]
    title: ClassVar[str] = ""  # The tab's text, in a panel with several sections.

    def __init__(self, panel: "PanelBase") -> None:
        self.panel, self.logic = panel, panel.logic
        library = type(self).__module__.partition(".")[0]
        self.widget = slicer.util.loadUI(str(resource_path(library, f"UI/{self.ui_file}")))
        self.ui = slicer.util.childWidgetVariables(self.widget)
        for child in vars(self.ui).values():
            if isinstance(child, qt.QLabel) and not child.text:
                child.textFormat = qt.Qt.PlainText  # Filled later, often with a user's names.
        self.status = Status(panel.runner.cancel)
        _place(self.status.widget, getattr(self.ui, "status", self.widget))
        self._bindings: list[Binding] = []
        self._suggested: list[NodeBinding] = []
        self._actions: list[_Action] = []
        self._embedded: list[Section] = []
        panel.all_sections.append(self)

    # What a section may override.

    def setup(self) -> None:
        """Bind the widgets, and declare the actions."""

    def refresh(self) -> None:
        """Show what follows from the settings and the scene. Called often: keep it cheap."""

    def enter(self) -> None:
        """The user opened the module."""

    def exit(self) -> None:
        """The user left the module."""

    def release(self) -> None:
        """Stop threads and drop nodes: the scene is closing, or the panel is."""

    # For use in `setup`. Keys in the parameter node default to widget and class names.

    def bind_settings(
        self, kind: type[S], *, prefix: str = "", rest: Any = None, omit: Collection[str] = ()
    ) -> SettingsBinding[S]:
        """Bind each setting to the widget `<prefix><name>`, and fill in `<prefix><name>_label`.

        Settings with no widget, unless omitted, get a row in `rest`'s QFormLayout.
        """
        controls = {}
        for name, setting in kind.declared().items():
            key = prefix + name
            if name in omit:
                continue
            if not hasattr(self.ui, key):
                if rest is None:
                    raise TypeError(f"{self.ui_file} has no widget {key}.")
                row = {f"{key}_label": qt.QLabel(), key: widget_for(setting)}
                rest.layout().addRow(*row.values())
                for object_name, widget in row.items():
                    widget.objectName = object_name
                    setattr(self.ui, object_name, widget)
            controls[name] = control = control_for(getattr(self.ui, key), setting)
            if label := getattr(self.ui, f"{key}_label", None):
                label.text, label.toolTip = control.label, control.widget.toolTip
        return self._keep(SettingsBinding(self.panel, prefix + kind.__name__, kind, controls))

    def bind_node(self, selector: Any, *, suggest: bool = False) -> NodeBinding:
        """With `suggest`, an empty selector takes a node when the module opens or one is added."""
        binding = self._keep(NodeBinding(self.panel, selector.objectName, selector))
        self._suggested += [binding] if suggest else []
        return binding

    def bind_segment(self, selector: Any) -> SegmentBinding:
        return self._keep(SegmentBinding(self.panel, selector.objectName, selector))

    def bind_path(self, edit: Any) -> PathBinding:
        return self._keep(PathBinding(self.panel, edit.objectName, edit))

    def action(
        self,
        button: Any,
        handler: Callable[[], object],
        blocker: Callable[[], Any] | None = None,
        *,
        while_busy: bool = False,
    ) -> None:
        """Run `handler` on a click. The button is disabled while `blocker` gives a reason.

        A `PerspicaError` from `blocker` is a reason too, and so, for an action with a blocker, is
        an invalid setting. The reason shows in the label `<button>_reason`, or the status box.
        """
        label = getattr(self.ui, f"{button.objectName}_reason", None)
        if label:
            label.styleSheet = "font-style: italic"
        self._actions.append(_Action(button, label, blocker, while_busy))
        self.on(button, "clicked()", handler)

    def on(self, widget: Any, signal: str, handler: Callable[[], object]) -> None:
        """Run `handler` when the user, and not a refresh, makes a widget signal."""
        widget.connect(signal, lambda: self.attempt(handler) if self.panel.listening else None)

    def on_node(self, selector: Any, handler: Callable[[], object]) -> None:
        """Run `handler` when the user chooses another node. Slicer signals a rename too."""
        last = selector.currentNode()

        def on_signal() -> None:
            nonlocal last
            before, last = last, selector.currentNode()
            if last is not before and self.panel.listening:
                self.attempt(handler)

        selector.connect("currentNodeChanged(vtkMRMLNode*)", on_signal)

    def on_edit(self, settings: SettingsBinding, handler: Callable[[], object]) -> None:
        """Run `handler` after the user changes one of these settings, for a live effect."""
        settings.edited = lambda: self.attempt(handler)

    def embed(self, kind: type[Part], container: Any, **arguments: Any) -> Part:
        """Put another section, built with `arguments`, into a widget of this one."""
        section = kind(self.panel, **arguments)
        _place(section.widget, container)
        section.widget.layout().setContentsMargins(0, 0, 0, 0)
        section.setup()
        self._embedded.append(section)
        return section

    def timer(self, interval_ms: int, tick: Callable[[], object]) -> Any:
        """A QTimer, not yet started. It stops at an error, which it shows, and at cleanup."""
        timer = self.panel.new_timer(interval_ms)

        def on_timeout() -> None:
            with self._reporting(on_error=timer.stop):
                tick()

        timer.connect("timeout()", on_timeout)
        return timer

    # For use at any time.

    def watch(self, key: str, node: Any, events: Sequence[int]) -> None:
        """Refresh soon after any of a node's `events`. A key watches one node at a time."""
        self.panel.observers.observe((self, key), node, events, self.panel.refresh_soon)

    def keep_threads_running(self, needed: bool) -> None:
        """Switch on while this section has threads of its own at work."""
        self.panel.pump.set_needed(self, needed)

    def show_row(self, name: str, visible: bool) -> None:
        """Show or hide a widget together with `<name>_label`."""
        for key in (name, f"{name}_label"):
            if hasattr(self.ui, key):
                getattr(self.ui, key).visible = bool(visible)

    def say(self, text: str) -> None:
        self.status.show_message(text)

    def attempt(self, handler: Callable[[], object]) -> None:
        """Run `handler` and show its warnings and errors. A missing package is offered first."""
        self.status.clear()
        with self._reporting():
            installing_missing(handler)
        self.panel.refresh()

    def run(self, job: Job[T], then: Callable[[T], object] = lambda result: None) -> None:
        """Start a job in the background; `then` gets its result on the GUI thread."""
        if self.panel.busy:
            raise PerspicaError("Other work is still running. Wait for it, or cancel it.")

        def on_progress(run: Run) -> None:
            self.status.show_progress(run.fraction, run.text or job.title, run.cancel.is_set())

        def on_end(run: Run) -> None:
            self.status.hide_progress()
            self.status.clear()
            with self._reporting(run.warnings):
                if isinstance(run.error, MissingPackageError) and not run.cancel.is_set():
                    ensure_package(run.error.package, run.error.purpose)
                    self.run(job, then)
                else:
                    then(run.finish())
            self.panel.refresh()

        run = Run(job, list(current_warnings()))
        self.panel.runner.start(run, on_progress, on_end)
        on_progress(run)

    # Called by the panel.

    def suggest_nodes(self, *, only_new: bool) -> None:
        for binding in self._suggested:
            binding.suggest(only_new=only_new)

    def update_widgets(self) -> None:
        with self._reporting():
            for binding in self._bindings:
                binding.show()
            self.refresh()
        unplaced = []
        for action in self._actions:
            reason = self._reason(action)
            action.button.enabled = not reason and (action.while_busy or not self.panel.busy)
            if action.label:
                show_text(action.label, reason)
            elif reason and action.button.isVisibleTo(self.widget):
                unplaced.append(reason)
        self.status.show_reason(unplaced[0] if unplaced else "")

    def check_settings(self) -> list[Settings]:
        """Raise for the first invalid setting here or in an embedded section."""
        own = [b.value for b in self._bindings if isinstance(b, SettingsBinding)]
        return own + [value for part in self._embedded for value in part.check_settings()]

    def _reason(self, action: _Action) -> str:
        if action.blocker is None:
            return ""
        try:
            with collect_warnings():  # They are shown when the action runs.
                reason = action.blocker() or ""
                if not reason and not action.while_busy:
                    self.check_settings()
        except PerspicaError as error:
            return str(error)
        return reason

    def _keep(self, binding: B) -> B:
        self._bindings.append(binding)
        return binding

    @contextmanager
    def _reporting(
        self, earlier: Sequence[str] = (), on_error: Callable[[], None] = lambda: None
    ) -> Iterator[None]:
        with collect_warnings() as heard:
            heard.extend(earlier)
            try:
                yield
            except Cancelled:
                self.say("Cancelled. Nothing was changed.")
            except (PerspicaError, OSError, MemoryError) as error:
                on_error()
                self.status.show_error(str(error) or "The memory ran out. Use a smaller image.")
            except Exception as error:
                on_error()
                self.status.show_error(f"Unexpected error: {error!r}. See the Python console.")
                raise
            finally:
                if heard:
                    self.status.show_warnings(heard)


def _place(widget: Any, container: Any) -> None:
    if container.layout() is None:
        qt.QVBoxLayout(container).setContentsMargins(0, 0, 0, 0)
    if isinstance(container.layout(), qt.QFormLayout):
        container.layout().addRow(widget)
    else:
        container.layout().addWidget(widget)
