"""Takes the screenshots of docs/lens-rendering.md, in full colour: 256 would band a rendering."""

from perspica_host.host import CHECKOUT, Host

# isort: split
import PIL.Image
import slicer

from LensRenderingLib.core.presets import PRESETS
from LensRenderingLib.logic import Logic
from LensRenderingLib.panel.main import Main
from PerspicaLib.logic.views import set_layout, show_loaded

IMAGES = CHECKOUT / "docs" / "images"
SIZE = (960, 700)


def shoot(name):
    path = IMAGES / f"lens-rendering-{name}.png"
    host.window.grab().save(str(path))
    PIL.Image.open(path).convert("RGB").save(path, optimize=True)


host = Host()
host.show_views(SIZE)
ct, pet = Logic().load_sample()
show_loaded([ct])
set_layout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUp3DView)
view = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLViewNode")
view.SetBoxVisible(False)
view.SetAxisLabelsVisible(False)
main = host.open("LensRendering").section(Main)
host.click(main.ui.add)
main.ui.preset.currentIndex = 1 + list(PRESETS).index("figure3")
main.lens().SetSize(54, 54, 54)
host.process_events()
shoot("panel")

main.ui.preset.currentIndex = 1 + list(PRESETS).index("uptake")
main.editor.ui.second.setCurrentNode(pet)
main.editor.ui.handles.checked = False
host.process_events()
shoot("pet")
host.close()
