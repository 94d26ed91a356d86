"""Takes the screenshots of docs/tnv-deconvolution.md."""

from perspica_host.host import CHECKOUT, Host

# isort: split
from PerspicaLib.logic.views import jump_slices
from TNVDeconvolutionLib.logic import Logic
from TNVDeconvolutionLib.panel.main import Main

IMAGES = CHECKOUT / "docs" / "images"

host = Host()
host.show_views()
Logic().load_sample()
main = host.open("TNVDeconvolution").section(Main)
main.ui.fwhm.text = "5"
host.click(main.ui.apply)
jump_slices((25, 2, 1))
host.screenshot(IMAGES / "tnv-deconvolution-result.png")

host.click(main.result.ui.pick_point)
host.click_in_slice("Red", (27, 2, 1))
host.screenshot(IMAGES / "tnv-deconvolution-curves.png")
host.close()
