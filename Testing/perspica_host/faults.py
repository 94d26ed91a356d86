"""Catching what VTK and Qt would only print."""

import sys
import traceback
from contextlib import contextmanager

import vtk


@contextmanager
def watch_faults():
    """Yield a list that gains every VTK error and every exception in an observer or slot."""
    seen = []

    @vtk.calldata_type(vtk.VTK_STRING)
    def on_error(window, event, text):
        seen.append(text)

    window = vtk.vtkOutputWindow.GetInstance()
    tag = window.AddObserver(vtk.vtkCommand.ErrorEvent, on_error)
    previous = sys.excepthook
    sys.excepthook = lambda *error: seen.append("".join(traceback.format_exception(*error)))
    try:
        yield seen
    finally:
        sys.excepthook = previous
        window.RemoveObserver(tag)
