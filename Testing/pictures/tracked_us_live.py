"""Takes the screenshot of docs/tracked-us-live.md."""

import slicer

from perspica_host.host import CHECKOUT, Host

# isort: split
from PerspicaLib.logic.volumes import volume_from_node
from TrackedUSLib.panel.live import LiveSection

IMAGES = CHECKOUT / "docs" / "images"


def stops_in_the_lesion():
    if there := 5 < volume_from_node(live.image_node).grid.centre[2] < 9:
        section._frames.stop()
        section._figures.stop()
    return there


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
volume.ui.render.checked = False  # Drawing it without a GPU takes seconds.
host.click(volume.ui.grow)
host.wait_until(lambda: live.reconstruction.frames > 200)
host.wait_until(stops_in_the_lesion)
volume.ui.render.checked = True
host.screenshot(IMAGES / "tracked-us-live-panel.png")
host.close()
