"""Takes the screenshots of docs/tracked-us.md."""

from perspica_host.host import CHECKOUT, Host

# isort: split
from PerspicaLib.logic.scene import current_scene
from PerspicaLib.logic.views import jump_slices
from TrackedUSLib.logic import Logic
from TrackedUSLib.panel.calibration import CalibrationSection
from TrackedUSLib.panel.main import Main

IMAGES = CHECKOUT / "docs" / "images"


def turn_camera(azimuth, elevation):
    current_scene().GetFirstNodeByClass("vtkMRMLViewNode").SetAxisLabelsVisible(False)
    node = current_scene().GetFirstNodeByClass("vtkMRMLCameraNode")
    node.GetCamera().Azimuth(azimuth)
    node.GetCamera().Elevation(elevation)
    node.ResetClippingRange()


host = Host()
host.show_views()
Logic().load_sample()
main = host.open("TrackedUS").section(Main)
main.recording.node.SetSelectedItemNumber(42)
host.click(main.ui.apply)
jump_slices((10, 5, 8))
turn_camera(10, 50)
host.screenshot(IMAGES / "tracked-us-reconstruct.png")

current_scene().Clear(0)
host.panel.tabs.currentIndex = 1
tab = host.panel.section(CalibrationSection)
host.click(tab.ui.sample)
for step in tab.steps:
    host.click(step.ui.calibrate)
    if step.key == "probe":
        turn_camera(-25, -35)
    if step.key in ("temporal", "probe"):
        host.screenshot(IMAGES / f"tracked-us-{step.key}.png")
    host.click(step.ui.keep)
host.close()
