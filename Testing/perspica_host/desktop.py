"""Making `qt`, `ctk` and the desktop's parts of `slicer` importable. Import this first."""

import os
import subprocess
import sys
import tempfile
import types

import slicer
from PySide6 import QtCore, QtWidgets

from perspica_host import standins  # noqa: F401 (importing registers them)
from perspica_host.api import QT, SLICER
from perspica_host.dialect import wrapper_class
from perspica_host.ui_loader import QUiLoader


class Installer:
    """Plays `slicer.packaging`. `answer` is "decline", "fail", or a function that installs."""

    def __init__(self):
        self.answer, self.requests = "decline", []

    def pip_ensure(self, requirements, constraints=None, *, requester=None):
        with open(constraints, encoding="ascii") as pins:  # noqa: PTH123
            self.requests.append((requirements, pins.read()))
        if self.answer == "decline":
            raise RuntimeError("User declined package installation")
        if self.answer == "fail":
            raise subprocess.CalledProcessError(1, "pip")
        self.answer()


class SampleDataLogic:
    @staticmethod
    def registerCustomSampleDataSource(
        *, category, sampleName, uris, fileNames, thumbnailFileName, customDownloader
    ):
        assert len(uris) == len(fileNames)  # Slicer takes the length of both.
        source = types.SimpleNamespace(
            sampleName=sampleName,
            thumbnailFileName=thumbnailFileName,
            customDownloader=customDownloader,
        )
        slicer.modules.sampleDataSources.setdefault(category, []).append(source)


def _classes(names):
    return {name: wrapper_class(name) for name in names}


def _module(name, members):
    sys.modules[name] = module = types.ModuleType(name)
    vars(module).update(members)
    return module


def _in_namespace(namespace):
    return _classes(name for name, facts in SLICER.items() if facts["namespace"] == namespace)


if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")) and sys.platform == "linux":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["Perspica test host"])
application.setStyle("Fusion")
application.setOrganizationName("Perspica")
_settings_folder = tempfile.TemporaryDirectory()
QtCore.QSettings.setDefaultFormat(QtCore.QSettings.IniFormat)
QtCore.QSettings.setPath(
    QtCore.QSettings.IniFormat, QtCore.QSettings.UserScope, _settings_folder.name
)

_module("qt", {**_classes(QT), "QUiLoader": QUiLoader})
_module("ctk", _in_namespace("ctk"))
_module("SampleData", {"SampleDataLogic": SampleDataLogic})
vars(slicer).update(_in_namespace("slicer"))
installer = Installer()
slicer.packaging = _module("slicer.packaging", {"pip_ensure": installer.pip_ensure})

from perspica_host import scripted  # noqa: E402 (it needs `qt`)

slicer.ScriptedLoadableModule = sys.modules["slicer.ScriptedLoadableModule"] = scripted
