"""The screenshots of docs/anatomy-map.md and docs/anatomy-map-studies.md."""

from perspica_host.host import CHECKOUT, Host

# isort: split
from AnatomyMAPLib.logic import Logic
from AnatomyMAPLib.panel.main import Main
from AnatomyMAPLib.panel.readers import Readers

host = Host()
host.show_views()
Logic().load_sample()
panel = host.open("AnatomyMAP")
main, readers = panel.section(Main), panel.section(Readers)
main.ui.image_fwhm.text = "6.4"
host.click(main.ui.apply)
host.screenshot(CHECKOUT / "docs/images/anatomy-map-correct.png")

panel.tabs.currentIndex = 4
readers.settings.update(first="A-MAP", training=0)
host.click(readers.ui.start_reading)
host.screenshot(CHECKOUT / "docs/images/anatomy-map-readers.png", (1280, 700))
host.close()
