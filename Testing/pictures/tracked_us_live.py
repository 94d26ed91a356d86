"""Takes the screenshot of docs/tracked-us-live.md."""

import slicer

from perspica_host.host import CHECKOUT, Host

# isort: split
from TrackedUSLib.panel.live import LiveSection

IMAGES = CHECKOUT / "docs" / "images"

host = Host()
host.show_views()
view = slicer.util.getNodesByClass("vtkMRMLViewNode")[0]
view.SetBoxVisible(False)
view.SetAxisLabelsVisible(False)
panel = host.open("TrackedUS")
section = panel.section(LiveSection)
panel.tabs.currentIndex = panel.sections.index(LiveSection)
live, volume = section.live, section.volume
host.click(section.ui.simulate)
host.click(volume.ui.scout)
host.wait_until(lambda: live.reconstruction.sink.counts.used > 110)
host.click(volume.ui.scout)
volume.region.node.GetDisplayNode().SetHandlesInteractive(False)
camera = slicer.util.getNodesByClass("vtkMRMLCameraNode")[0]
camera.SetFocalPoint(0, 12, 0)
camera.SetPosition(105, 85, -135)
camera.SetViewUp(0, 1, 0)
camera.ResetClippingRange()
host.click(volume.ui.grow)
host.wait_until(lambda: live.reconstruction.frames > 200)
host.wait_until(
    lambda: 6 < slicer.util.arrayFromTransformMatrix(live.tool_node("Image"))[2, 3] < 12
)
host.screenshot(IMAGES / "tracked-us-live-panel.png")
host.close()
