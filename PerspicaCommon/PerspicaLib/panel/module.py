"""Bases for the classes in a module's entry file.

Slicer imports this at start-up, so everything heavy is imported when it is first used. A module
`X` has its logic in `XLib.logic.Logic`, its panel in `XLib.panel.Panel`, and its self-test in
`XLib.logic.selftest`.
"""

import importlib
from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.observers import Observers

CONTRIBUTORS = ["The Perspica developers"]


def declare(module: Any, *, title: str, help_text: str, paper: str, sample: str) -> None:
    """Describe a module to Slicer, and list its generated data in the Sample Data module."""
    parent = module.parent
    parent.title = title
    parent.categories = ["Perspica"]
    parent.dependencies = ["PerspicaCommon"]
    parent.contributors = CONTRIBUTORS
    parent.helpText = f"<p>{escape(help_text)}</p><p>For research use only.</p>"
    parent.acknowledgementText = f"The method follows {escape(paper)}."
    slicer.app.connect("startupCompleted()", lambda: _register_sample(module, sample))


def after_scene_import(module: Any, restore: Callable[[], None]) -> None:
    """Call `restore` whenever a scene has been loaded, until the module is unloaded."""
    scene, observers = slicer.mrmlScene, Observers()
    observers.observe("import", scene, [scene.EndImportEvent], restore)

    def on_unload(name: str) -> None:
        if name == module.moduleName:
            observers.clear()

    slicer.app.moduleManager().connect("moduleAboutToBeUnloaded(QString)", on_unload)


def _register_sample(module: Any, name: str) -> None:
    try:
        import SampleData
    except ImportError:  # The user can switch that module off.
        return
    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category="Perspica",
        sampleName=name,
        uris=[],
        fileNames=[],
        thumbnailFileName=module.resourcePath(f"Icons/{module.moduleName}.png"),
        customDownloader=lambda source: _load_sample(module.moduleName),
    )


def _load_sample(name: str) -> list[Any]:
    from PerspicaLib.logic.views import show_loaded

    nodes = _library(name, "logic").Logic().load_sample()
    show_loaded(nodes)
    return nodes


def _library(name: str, part: str) -> Any:
    return importlib.import_module(f"{name.removesuffix('Common')}Lib.{part}")


class Logic(ScriptedLoadableModuleLogic):
    """Instances derive from `XLib.logic.Logic` as well, which is imported only then."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        plain = _library(cls.__name__.removesuffix("Logic"), "logic").Logic
        both: type = type(cls.__name__, (cls, plain), {"__doc__": plain.__doc__})
        return object.__new__(both)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class Widget(ScriptedLoadableModuleWidget):
    """Hands Slicer's calls on to the module's panel."""

    panel: Any = None

    def setup(self) -> None:
        super().setup()
        entry = importlib.import_module(type(self).__module__)
        self.logic = getattr(entry, f"{self.moduleName}Logic")()
        self.panel = _library(self.moduleName, "panel").Panel(self.logic, self.layout)
        if self.parent.isEntered:  # Slicer does not call enter() after a reload.
            self.panel.enter()

    def enter(self) -> None:
        self.panel.enter()

    def exit(self) -> None:
        if self.panel:
            self.panel.exit()

    def cleanup(self) -> None:
        if self.panel:
            self.panel.cleanup()
            self.panel = None


class Test(ScriptedLoadableModuleTest):
    """Like Slicer's own self-tests, this starts by closing the scene."""

    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_known_answer(self) -> None:
        name = type(self).__name__.removesuffix("Test")
        _library(name, "logic.selftest").run_self_test()
        self.delayDisplay(f"{name} found the known answer.")


class FileReader:
    """A reader for drag and drop and Add Data. `recognises` keeps it off others' files."""

    title: str
    patterns: str

    def __init__(self, parent: Any) -> None:
        self.parent = parent

    def recognises(self, path: str) -> bool:
        raise NotImplementedError

    def open(self, path: str) -> list[Any]:
        raise NotImplementedError

    def description(self) -> str:
        return self.title

    def fileType(self) -> str:
        return "Perspica" + "".join(filter(str.isalnum, self.title.title()))

    def extensions(self) -> list[str]:
        return [f"{self.title} ({self.patterns})"]

    def canLoadFileConfidence(self, path: str) -> float:
        # Slicer's own readers claim these endings with about 0.55.
        return 0.8 if self.parent.supportedNameFilters(path) and self.recognises(path) else 0.0

    def load(self, properties: dict[str, Any]) -> bool:
        import vtk

        from PerspicaLib.core.errors import collect_warnings
        from PerspicaLib.logic.scene import undone_on_error
        from PerspicaLib.logic.views import show_loaded

        messages = self.parent.userMessages()
        try:
            with collect_warnings() as heard, undone_on_error():
                nodes = self.open(properties["fileName"])
        except PerspicaError as error:
            messages.AddMessage(vtk.vtkCommand.ErrorEvent, str(error))
            return False
        for text in heard:
            messages.AddMessage(vtk.vtkCommand.WarningEvent, text)
        if properties.get("show", True):
            show_loaded(nodes)
        self.parent.loadedNodes = [node.GetID() for node in nodes]
        return True


class ImageReader(FileReader):
    def open(self, path: str) -> list[Any]:
        from PerspicaLib.logic.volumes import load_image
        from PerspicaLib.panel.install import installing_missing

        return [installing_missing(lambda: load_image(path))]
