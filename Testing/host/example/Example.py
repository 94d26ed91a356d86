"""The smallest whole module. The tests of the panel base run on it."""

from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from PerspicaLib.panel import module


class Example(ScriptedLoadableModule):
    def __init__(self, parent):
        super().__init__(parent)
        parent.title = "Example"


class ExampleWidget(module.Widget):
    pass


class ExampleLogic(module.Logic):
    pass
