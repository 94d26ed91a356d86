"""`./run panel MODULE`: a module's panel beside its views, to use by hand or to photograph."""

import click
import slicer

from perspica_host import desktop
from perspica_host.host import Host


@click.command()
@click.argument("module")
@click.argument("files", nargs=-1, type=click.Path(exists=True))
@click.option("--sample", is_flag=True, help="Load the module's sample data.")
@click.option("--screenshot", type=click.Path(), help="Write a PNG and exit.")
def panel(module, files, sample, screenshot):
    """Open MODULE in the test host, with FILES (images, recordings or a scene) loaded."""
    from PerspicaLib.logic.scene import load_scene
    from PerspicaLib.logic.views import show_loaded
    from PerspicaLib.logic.volumes import load_image

    host = Host()
    names = {name.lower(): name for name in slicer.selfTests if name != "PerspicaCommon"}
    if module.lower() not in names:
        raise click.UsageError(f"MODULE is one of {', '.join(names.values())}.")
    if desktop.application.platformName() == "offscreen" and not screenshot:
        raise click.UsageError("There is no display. Give --screenshot FILE.png.")
    host.show_views()
    for path in files:
        if path.lower().endswith(".mrb"):
            load_scene(path)
        elif host.drop(path) is None:
            show_loaded([load_image(path)])
    if sample:
        show_loaded(slicer.util.getModuleLogic(names[module.lower()]).load_sample())
    host.open(names[module.lower()])
    host.screenshot(screenshot) if screenshot else desktop.application.exec()
    host.close()


panel(prog_name="./run panel")
