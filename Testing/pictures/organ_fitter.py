"""Takes the screenshots of docs/organ-fitter.md and docs/organ-fitter-atlases.md."""

from perspica_host.host import CHECKOUT, PANEL_WIDTH, Host

# isort: split
import slicer

from OrganFitterLib.logic import Logic
from PerspicaLib.logic.scene import nodes_of
from PerspicaLib.logic.views import jump_slices

host = Host()


def shoot(name, **options):
    host.screenshot(CHECKOUT / "docs" / "images" / f"organ-fitter-{name}.png", **options)


WIDE = (PANEL_WIDTH + 900, 340)
host.show_views(WIDE)
(layout,) = nodes_of("vtkMRMLLayoutNode")
layout.SetViewArrangement(layout.SlicerLayoutOneUp3DView)
phantom = Logic().load_atlas()
phantom.CreateClosedSurfaceRepresentation()
host.process_events()
view, camera = nodes_of("vtkMRMLViewNode")[0], nodes_of("vtkMRMLCameraNode")[0]
view.SetBoxVisible(False)
view.SetAxisLabelsVisible(False)
camera.SetFocalPoint(0, 4, 4)
camera.SetPosition(-72, -36, 14)
camera.SetViewUp(0, -1, 0)
camera.ResetClippingRange()
shoot("phantom", size=WIDE, left=PANEL_WIDTH + 6)
slicer.mrmlScene.Clear()

host.show_views()
_, clicks = Logic().load_sample()
panel = host.open("OrganFitter")
load, pick, fit, curves = (panel.section(kind) for kind in panel.sections)
host.click(load.ui.arrange)
jump_slices(clicks.GetNthControlPointPositionWorld(2))

panel.tabs.currentIndex = 1
host.click(pick.ui.grow)
shoot("pick")

panel.tabs.currentIndex = 2
host.click(fit.ui.fit)
shoot("fit")

panel.tabs.currentIndex = 3
host.click(curves.ui.measure)
shoot("curves")
host.close()
