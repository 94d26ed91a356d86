"""The MRML scene: Slicer's own, or a headless one outside the desktop application."""

import atexit
import shutil
import tempfile
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import slicer

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.paths import PathLike, existing_file, replacing

_LOGIC_CLASSES = {
    "Colors": "vtkSlicerColorLogic",
    "Cameras": "vtkSlicerCamerasModuleLogic",
    "Volumes": "vtkSlicerVolumesLogic",
    "Models": "vtkSlicerModelsLogic",
    "Transforms": "vtkSlicerTransformLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
    "Sequences": "vtkSlicerSequencesLogic",
    "Markups": "vtkSlicerMarkupsLogic",
    "Tables": "vtkSlicerTablesLogic",
    "Plots": "vtkSlicerPlotsLogic",
    "VolumeRendering": "vtkSlicerVolumeRenderingLogic",
}
# slicer-core ships no rendering presets, and crashes on an 8-bit volume without one of this name.
_PRESETS = """<MRML>
<VolumeProperty id="vtkMRMLVolumePropertyNode1" name="US-Fetal" interpolation="1" shade="1"
 ambient="0.2" diffuse="0.8" specular="0" specularPower="1" gradientOpacity="4 0 1 255 1"
 scalarOpacity="6 0 0 40 0 255 0.8" colorTransfer="8 0 0 0 0 255 1 1 1"/>
</MRML>
"""


def current_scene() -> Any:
    """`slicer.mrmlScene`. With only slicer-core installed, the first call builds it."""
    if not hasattr(slicer, "mrmlScene"):
        _start_headless()
    return slicer.mrmlScene


def module_logic(name: str) -> Any:
    """The logic of one of Slicer's own modules, such as "Segmentations"."""
    current_scene()
    return getattr(slicer.modules, name.lower()).logic()


def application_logic() -> Any:
    return module_logic("Volumes").GetMRMLApplicationLogic()


def add_node(class_name: str, name: str) -> Any:
    """A new node, under `name` or a numbered form of it."""
    scene = current_scene()
    unique = scene.GenerateUniqueName(name) if scene.GetFirstNodeByName(name) else name
    return scene.AddNewNodeByClass(class_name, unique)


def nodes_of(class_name: str) -> list[Any]:
    scene = current_scene()
    count = scene.GetNumberOfNodesByClass(class_name)
    return [scene.GetNthNodeByClass(index, class_name) for index in range(count)]


def in_scene(node: Any) -> bool:
    return node is not None and bool(current_scene().IsNodePresent(node))


@contextmanager
def undone_on_error() -> Iterator[None]:
    """Remove the nodes that a block added, if it raises."""
    scene = current_scene()
    before = set(scene.GetNodes())
    try:
        yield
    except BaseException:
        for node in reversed(list(scene.GetNodes())):
            if node not in before and in_scene(node) and not node.GetSingletonTag():
                scene.RemoveNode(node)
        raise


def save_scene(path: PathLike) -> None:
    """Write the scene and its data as one .mrb file."""
    with replacing(Path(path).absolute()) as temporary:
        messages = slicer.vtkMRMLMessageCollection()
        if not current_scene().WriteToMRB(str(temporary), None, messages):
            cause = " ".join(messages.GetAllMessagesAsString().split())
            raise PerspicaError(f"Cannot save the scene as {path}. {cause}")


def load_scene(path: PathLike) -> None:
    """Replace the scene by an .mrb file's."""
    if not current_scene().ReadFromMRB(str(existing_file(path).absolute()), True):
        raise PerspicaError(f"{path} is not a whole Slicer scene (.mrb). Save it again.")


def _start_headless() -> None:
    folder = tempfile.mkdtemp(prefix="perspica-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    Path(folder, "presets.xml").write_text(_PRESETS, encoding="ascii")
    Path(folder, "share", "ColorFiles").mkdir(parents=True)
    scene = slicer.vtkMRMLScene()
    manager = slicer.vtkDataIOManager()
    manager.SetCacheManager(slicer.vtkCacheManager())
    manager.GetCacheManager().SetRemoteCacheDirectory(str(Path(folder, "cache")))
    scene.SetDataIOManager(manager)
    slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)
    application = slicer.vtkSlicerApplicationLogic()
    application.SetTemporaryPath(folder)
    application.SetHomeDirectory(folder)
    application.SetShareDirectory("share")
    application.SetMRMLScene(scene)
    slicer.modules = types.SimpleNamespace()
    for name, class_name in _LOGIC_CLASSES.items():
        logic = getattr(slicer, class_name)()
        if hasattr(logic, "SetModuleShareDirectory"):
            logic.SetModuleShareDirectory(folder)
        logic.SetMRMLApplicationLogic(application)
        application.SetModuleLogic(name, logic)
        logic.SetMRMLScene(scene)
        # The logics hold only weak references to the application logic.
        module = types.SimpleNamespace(logic=lambda logic=logic: logic, application=application)
        setattr(slicer.modules, name.lower(), module)
    slicer.mrmlScene = scene
