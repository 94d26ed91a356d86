"""The README's picture, from the demo's."""

import io

import PIL.Image
import PIL.ImageOps
from matplotlib.figure import Figure

from helpers.manual import ROOT
from PerspicaLib.commands.plugin import load_plugin
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.progress import SILENT

IMAGES = ROOT / "docs" / "images"
TILE = (300, 380)


def before_and_after(plugin, first, second):
    """The left half of one of a demo's pictures, and the right half of another."""
    with collect_warnings():
        pictures = load_plugin(plugin).demo(SILENT).pictures
    left, whole = (PIL.Image.open(io.BytesIO(pictures[n].png)) for n in (first, second))
    whole.paste(left.crop((0, 0, left.width // 2, left.height)))
    return whole.crop(whole.convert("L").point(lambda grey: grey > 25).getbbox())


mouse = PIL.Image.open(IMAGES / "organ-fitter-phantom.png").rotate(-90, expand=True)
tiles = {
    "Lens Rendering": PIL.ImageOps.fit(PIL.Image.open(IMAGES / "lens-rendering-figure3.png"), TILE),
    "Organ Fitter": PIL.ImageOps.fit(mouse, TILE, centering=(0.5, 0.2)),
    "Anatomy MAP": PIL.ImageOps.pad(before_and_after("amap", 0, 1), TILE),
    "TNV Deconvolution": PIL.ImageOps.pad(before_and_after("tnv", 0, 1), TILE),
    "Tracked Ultrasound": PIL.ImageOps.fit(before_and_after("us", 1, 2), TILE),
}
figure = Figure((11, 3.1), facecolor="black", layout="constrained")
for axes, (title, tile) in zip(figure.subplots(1, 5), tiles.items(), strict=True):
    axes.imshow(tile)
    axes.set_axis_off()
    axes.set_title(title, color="white")
figure.savefig(IMAGES / "overview.png", dpi=100)
