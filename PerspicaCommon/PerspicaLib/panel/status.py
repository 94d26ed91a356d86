"""The box in which a section shows progress, results, warnings and errors."""

from collections.abc import Callable
from typing import Any

import slicer

from PerspicaLib.core.resources import resource_path


def show_text(label: Any, text: str) -> None:
    """Set a label's text, and hide the label while it has none."""
    label.text = text
    label.visible = bool(text)


class Status:
    def __init__(self, cancel: Callable[[], None]) -> None:
        path = resource_path("PerspicaLib", "UI/PerspicaStatus.ui")
        self.widget = slicer.util.loadUI(str(path))
        self.ui = slicer.util.childWidgetVariables(self.widget)
        self.ui.status_cancel.connect("clicked()", cancel)
        self.show_reason("")
        self.hide_progress()
        self.clear()

    def clear(self) -> None:
        self.show_message("")
        self.show_warnings([])
        self.show_error("")

    def show_reason(self, text: str) -> None:
        show_text(self.ui.status_reason, text)

    def show_message(self, text: str) -> None:
        show_text(self.ui.status_message, text)

    def show_warnings(self, texts: list[str]) -> None:
        show_text(self.ui.status_warnings, "\n".join(f"Warning: {text}" for text in texts))

    def show_error(self, text: str) -> None:
        show_text(self.ui.status_error, text)

    def show_progress(self, fraction: float, text: str, cancelling: bool) -> None:
        self.ui.status_running.visible = True
        self.ui.status_progress.value = round(100 * fraction)
        self.ui.status_cancel.enabled = not cancelling
        self.show_message("Cancelling..." if cancelling else text)

    def hide_progress(self) -> None:
        self.ui.status_running.visible = False
