"""The pictures of the workflows."""

import PIL.Image

from helpers.manual import ROOT, workflow
from LensRenderingLib.core.settings import PictureSettings
from LensRenderingLib.logic import Logic as Lenses
from LensRenderingLib.logic.studio import Studio
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.logic.scene import current_scene

CAMERAS = {
    "mouse": PictureSettings(azimuth=20, zoom=1.3),
    "brain": PictureSettings(azimuth=30, elevation=50, zoom=1.4),
    "ultrasound": PictureSettings(azimuth=20, elevation=10, zoom=1.6),
}

for name, camera in CAMERAS.items():
    current_scene().Clear(0)
    names = {}
    with collect_warnings():
        for half in workflow(name):
            exec(half, names)
    with Studio(
        Lenses().volume(names["lens"]), camera.replace(size=(400, 400)), alone=True
    ) as view:
        PIL.Image.fromarray(view.picture()).save(ROOT / "docs" / "images" / f"workflow-{name}.png")
