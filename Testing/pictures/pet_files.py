"""Takes the screenshot of docs/pet-files.md."""

from perspica_host.host import CHECKOUT, Host

# isort: split
from OrganFitterLib.logic import Logic
from PerspicaLib.logic.views import show_loaded
from PerspicaLib.logic.volumes import image_from_node, node_from_image
from PerspicaLib.panel.pet_input import PetInput

host = Host()
host.show_views()
sample, _ = Logic().load_sample()
panel = host.open("OrganFitter")
pet = next(section for section in panel.all_sections if isinstance(section, PetInput))
scan = image_from_node(sample)
node_from_image(scan.replace(facts=scan.facts.replace(weight_kg=None)), "", output=sample)
pet.node = sample
show_loaded([sample])
pet.ui.scan_details.collapsed = False
pet.ui.dose_mbq.text = "7.4"
host.screenshot(CHECKOUT / "docs" / "images" / "pet-files-details.png")
host.close()
