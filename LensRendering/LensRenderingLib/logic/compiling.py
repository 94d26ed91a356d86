"""Noticing that a graphics driver refuses a shader, which blanks the volume and raises nothing."""

from collections.abc import Callable
from typing import Any

import vtk


class CompileWatch:
    """Listens to one view's mapper during each frame. `on_change` hears when `refused` changes."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.refused = False
        self._on_change = on_change
        self._failed = self._reused = False
        self._tags: list[tuple[Any, int]] = []

    def start(self, mapper: Any) -> None:
        @vtk.calldata_type(vtk.VTK_STRING)
        def on_error(caller: Any, event: str, text: str) -> None:
            self._failed |= "failed to compile" in text
            vtk.vtkOutputWindow.GetInstance().DisplayErrorText(text)  # Observing keeps it back.

        def on_reuse(*event: object) -> None:
            self._reused = True

        events = {vtk.vtkCommand.ErrorEvent: on_error, vtk.vtkCommand.UpdateShaderEvent: on_reuse}
        self._tags = [(mapper, mapper.AddObserver(*pair)) for pair in events.items()]

    def end(self) -> None:
        for mapper, tag in self._tags:
            mapper.RemoveObserver(tag)
        # VTK complains once, and then keeps what it failed to build.
        refused = self._failed or (self.refused and self._reused)
        self._tags, self._failed, self._reused = [], False, False
        if refused != self.refused:
            self.refused = refused
            self._on_change()
