"""A running Slicer, as far as modules can tell, and the ways in which a test acts as its user."""

import gc
import time
from functools import partial
from pathlib import Path

import slicer
from PySide6 import QtCore, QtTest, QtWidgets

from perspica_host import desktop
from perspica_host.dialect import ALIVE, unwrap, wrap
from perspica_host.standins.application import qSlicerApplication
from perspica_host.standins.parts import row
from perspica_host.standins.views import qSlicerLayoutManager
from PerspicaLib.logic.scene import current_scene

CHECKOUT = Path(__file__).parents[2]
PANEL_WIDTH = 440


def dropped_folders(root):
    """The module folders that Slicer finds when `root` is dropped on its window."""
    return [
        folder
        for folder in sorted(root.iterdir())
        if not (folder / "__init__.py").exists()
        and any(
            f"\nclass {path.stem}(ScriptedLoadableModule):" in path.read_text(encoding="utf-8")
            for path in folder.glob("*.py")
        )
    ]


class Host:
    """Starts with every module loaded, and with no main window until `show_views`."""

    def __init__(self, folders=None):
        current_scene()
        QtCore.QSettings().clear()
        self.installer = desktop.installer
        self.installer.__init__()
        self.application = qSlicerApplication()
        self.window = self.current = None
        slicer.app, slicer.selfTests = wrap(self.application), {}
        slicer.modules.sampleDataSources = {}
        self.toolbar_browser = None  # What Slicer's sequence toolbar would play.
        slicer.modules.sequences.showSequenceBrowser = partial(setattr, self, "toolbar_browser")
        self.application.manager.load(folders or dropped_folders(CHECKOUT))
        self.application.fire("startupCompleted()")

    def show_views(self, size=(1280, 860)):
        """Open the main window: the panel's dock beside real slice and 3D views."""
        if self.window is None:
            self.application.layout_manager = qSlicerLayoutManager()
            self.window, self._dock = QtWidgets.QWidget(), QtWidgets.QScrollArea()
            self._dock.setWidgetResizable(True)
            self._dock.setFixedWidth(PANEL_WIDTH)
            row(self.window, self._dock, self.application.layout_manager.area)
            self.window.setWindowTitle("Perspica test host")
            self._dock_current()
        self.window.resize(*size)
        self.window.show()
        self.process_events()

    def open(self, name):
        """Switch to a module, and return its panel."""
        if self.current:
            self.current.exit()
        self.current = self.application.manager.module(name).widgetRepresentation()
        self._dock_current()
        self.current.enter()
        self.process_events()
        return self.panel

    @property
    def panel(self):
        return self.current.instance.panel

    def click(self, button):
        """Click a button that a user could click, and wait for the work that it starts."""
        self.press(button)
        self.wait_until(lambda: not self.panel.busy)

    def press(self, button):
        """Click, without waiting."""
        self.process_events()
        assert button.enabled, f"{button.objectName} is disabled. The panel says: {self.status()}"
        assert not button.isHidden(), f"{button.objectName} is hidden"
        button.click()

    def click_in_slice(self, name, position):
        """Move a slice view through a point in RAS, and click there with the mouse."""
        widget = self.application.layout_manager.sliceWidget(name)
        node = widget.mrmlSliceNode()
        node.JumpSliceByOffsetting(*position)
        self.process_events()
        to_xy = type(node.GetXYToRAS())()
        to_xy.Invert(node.GetXYToRAS(), to_xy)
        x, y = to_xy.MultiplyPoint([*position, 1])[:2]
        at = QtCore.QPoint(round(x), widget.inner.height() - 1 - round(y))
        widget.inner.interactor().SetEventInformationFlipY(at.x(), at.y())
        widget.inner.interactor().InvokeEvent("MouseMoveEvent")
        QtTest.QTest.mouseClick(widget.inner, QtCore.Qt.LeftButton, pos=at)
        self.process_events()

    def status(self, kind=None):
        """The status boxes' text: all of it, or "reason", "message", "warnings", "error"."""
        self.process_events()
        kinds = [kind] if kind else ["reason", "message", "warnings", "error"]
        boxes = [section.status.ui for section in self.panel.all_sections]
        texts = [getattr(box, f"status_{k}").text for box in boxes for k in kinds]
        return "\n".join(filter(None, texts))

    def drop(self, path):
        """Drop a file on the window: the nodes loaded, or `None` if Slicer's readers keep it."""
        readers = [m.reader for m in self.application.manager.modules.values() if m.reader]
        self.reader = max(readers, key=lambda reader: reader.canLoadFileConfidence(str(path)))
        if self.reader.canLoadFileConfidence(str(path)) <= 0.55:
            return None
        loaded = self.reader.load({"fileName": str(path), "name": Path(path).stem})
        ids = wrap(self.reader).loadedNodes if loaded else ()
        return [slicer.mrmlScene.GetNodeByID(node_id) for node_id in ids]

    def process_events(self):
        for _ in range(2):
            QtWidgets.QApplication.processEvents()
            QtWidgets.QApplication.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)

    def wait_until(self, condition, limit_s=200):
        deadline = time.monotonic() + limit_s
        while not condition():
            assert time.monotonic() < deadline, f"Still waiting. The panel says: {self.status()}"
            self.process_events()
            time.sleep(0.002)
        self.process_events()

    def screenshot(self, path, size=(1280, 860), left=0):
        """The window, from `left` on, in six bits a channel, which keeps the manual small."""
        import PIL.Image
        import PIL.ImageOps

        self.show_views(size)
        self.window.grab().save(str(path))
        with PIL.Image.open(path) as picture:
            reduced = picture.convert("RGB").crop((left, 0, *picture.size))
        PIL.ImageOps.posterize(reduced, 6).save(path, optimize=True)

    def expand_all(self):
        """Open every collapsed part of the panel."""
        for child in slicer.util.findChildren(wrap(self.current)):
            if hasattr(child, "collapsed"):
                child.collapsed = False

    def close(self):
        if self.current:
            self.current.exit()
        self.application.manager.unload()
        if self.window:
            self.window.hide()
            current_scene().Clear(0)
            self.application.layout_manager.release()
            self.window.deleteLater()
        self.process_events()
        del slicer.app, slicer.modules.sequences.showSequenceBrowser
        ALIVE.clear()
        gc.collect()

    def _dock_current(self):
        if self.window and self.current:
            self._dock.takeWidget()
            self._dock.setWidget(unwrap(self.current))
