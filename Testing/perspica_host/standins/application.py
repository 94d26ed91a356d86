"""`slicer.app`, and how it loads a scripted module with its widget and file reader."""

import fnmatch
import importlib.util
import re
import sys
import tempfile
from pathlib import Path

import slicer
from PySide6 import QtCore, QtWidgets

from perspica_host.dialect import StandIn, wrap
from perspica_host.standins.parts import SceneUser
from PerspicaLib.logic.scene import application_logic


class qSlicerApplication(StandIn, QtCore.QObject):
    layout_manager = None

    def __init__(self):
        super().__init__()
        self.manager = qSlicerModuleManager()

    temporaryPath = property(lambda self: tempfile.gettempdir())

    def layoutManager(self):
        return self.layout_manager

    def moduleManager(self):
        return self.manager

    def applicationLogic(self):
        return application_logic()

    def testingEnabled(self):
        return True

    def settings(self):
        return QtCore.QSettings()

    userSettings = settings

    def topLevelWidgets(self):
        return QtWidgets.QApplication.topLevelWidgets()

    def processEvents(self, *flags):
        QtWidgets.QApplication.processEvents()

    def setOverrideCursor(self, cursor):
        QtWidgets.QApplication.setOverrideCursor(cursor)

    def restoreOverrideCursor(self):
        QtWidgets.QApplication.restoreOverrideCursor()

    def pauseRender(self):
        pass  # The host paints only from the event loop.

    resumeRender = pauseRender


class qSlicerModuleManager(StandIn, QtCore.QObject):
    def __init__(self):
        super().__init__()
        self.modules = {}

    def module(self, name):
        return self.modules.get(name)

    def modulesNames(self):
        return list(self.modules)

    def load(self, folders):
        """As Slicer does: all folders join the path, then each of their .py files is a module."""
        sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]
        for path in sorted((p for f in folders for p in f.glob("*.py")), key=lambda p: p.name):
            self.modules[path.stem] = module = qSlicerScriptedLoadableModule(path)
            setattr(slicer.modules, path.stem.lower(), wrap(module))
        for name, module in self.modules.items():
            for needed in wrap(module).dependencies:
                assert needed in self.modules, f"{name} depends on the missing module {needed}"
            if hasattr(module.instance, "setup"):
                module.instance.setup()

    def unload(self):
        for name, module in self.modules.items():
            self.fire("moduleAboutToBeUnloaded(QString)", name)
            if module.widget:
                module.widget.deleteLater()
            for attribute in (name.lower(), f"{name}Widget", f"{name}Instance"):
                vars(slicer.modules).pop(attribute, None)
        self.modules.clear()


class qSlicerScriptedLoadableModule(SceneUser, QtCore.QObject):
    widget = None

    def __init__(self, path):
        super().__init__()
        self.file, self.scene = path, slicer.mrmlScene
        spec = importlib.util.spec_from_file_location(path.stem, path)
        sys.modules[path.stem] = source = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(source)
        self.instance = getattr(source, path.stem)(wrap(self))
        setattr(slicer.modules, f"{path.stem}Instance", self.instance)
        reader = getattr(source, f"{path.stem}FileReader", None)
        self.reader = reader and qSlicerScriptedFileReader(reader)

    name = property(lambda self: self.file.stem)
    path = property(lambda self: str(self.file))

    def setMRMLScene(self, scene):
        self.scene = scene
        if self.widget:
            self.widget.setMRMLScene(scene)

    def widgetRepresentation(self):
        if self.widget is None and hasattr(sys.modules[self.name], f"{self.name}Widget"):
            self.widget = qSlicerScriptedLoadableModuleWidget(self.name)
            self.widget.setMRMLScene(self.scene)
            self.widget.reload()
        return self.widget


class qSlicerScriptedLoadableModuleWidget(SceneUser, QtWidgets.QWidget):
    entered = False

    def __init__(self, name):
        super().__init__()
        self._module_name = name
        QtWidgets.QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)

    isEntered = property(lambda self: self.entered)
    moduleName = property(lambda self: self._module_name)

    def self(self):
        return self.instance

    def reload(self):
        name = f"{self.moduleName}Widget"
        self.instance = getattr(sys.modules[self.moduleName], name)(wrap(self))
        setattr(slicer.modules, name, self.instance)
        self.instance.setup()

    def enter(self):
        self.entered = True
        self.instance.enter()

    def exit(self):
        self.entered = False
        self.instance.exit()


class qSlicerScriptedFileReader(StandIn, QtCore.QObject):
    def __init__(self, kind):
        super().__init__()
        self._messages = slicer.vtkMRMLMessageCollection()
        self.instance = kind(wrap(self))

    def userMessages(self):
        return self._messages

    def supportedNameFilters(self, path, *longest):
        name = Path(path).name.lower()
        return [
            entry
            for entry in self.instance.extensions()
            if any(fnmatch.fnmatch(name, p) for p in re.search(r"\((.*)\)$", entry)[1].split())
        ]

    def canLoadFileConfidence(self, path):
        confidence = self.instance.canLoadFileConfidence(path)
        return confidence if isinstance(confidence, float) else 0.0

    def load(self, properties):
        self._messages.ClearMessages()
        return self.instance.load(properties)
