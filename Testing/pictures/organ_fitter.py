"""Takes the screenshots of docs/organ-fitter.md."""

from perspica_host.host import CHECKOUT, Host

# isort: split
from OrganFitterLib.logic import Logic
from PerspicaLib.logic.views import jump_slices

IMAGES = CHECKOUT / "docs" / "images"

host = Host()
host.show_views()
_, clicks = Logic().load_sample()
panel = host.open("OrganFitter")
load, pick, fit, curves = (panel.section(kind) for kind in panel.sections)
host.click(load.ui.arrange)
jump_slices(clicks.GetNthControlPointPositionWorld(2))

panel.tabs.currentIndex = 1
host.click(pick.ui.grow)
host.screenshot(IMAGES / "organ-fitter-pick.png")

panel.tabs.currentIndex = 2
host.click(fit.ui.fit)
host.screenshot(IMAGES / "organ-fitter-fit.png")

panel.tabs.currentIndex = 3
host.click(curves.ui.measure)
host.screenshot(IMAGES / "organ-fitter-curves.png")
host.close()
