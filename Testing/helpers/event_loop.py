"""Qt's own event loop, entered as Slicer enters it: without releasing the GIL. For Linux."""

import ctypes
from pathlib import Path

import PySide6
from PySide6 import QtCore


def loop_holding_the_gil(finished, ticks):
    """Whether `finished` came true within that many ticks of 50 ms."""
    core = next((Path(PySide6.__file__).parent / "Qt" / "lib").glob("libQt6Core.so*"))
    run = ctypes.PyDLL(str(core))._ZN16QCoreApplication4execEv
    left = [ticks]

    def tick():
        left[0] -= 1
        if finished() or not left[0]:
            QtCore.QCoreApplication.exit()

    timer = QtCore.QTimer(interval=50)
    timer.timeout.connect(tick)
    timer.start()
    run()
    timer.stop()
    return finished()
