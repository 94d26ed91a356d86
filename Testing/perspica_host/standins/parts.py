"""What the stand-ins are built from."""

from PySide6 import QtWidgets

from perspica_host.dialect import StandIn
from PerspicaLib.logic.observers import Observers


def row(parent, *widgets, kind=QtWidgets.QHBoxLayout):
    layout = kind(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def forwarded(name, *parts):
    """A property that stands for the Qt property of that name on inner widgets."""

    def write(self, value):
        for part in parts:
            getattr(self, part).setProperty(name, value)

    return property(lambda self: getattr(self, parts[0]).property(name), write)


def updating(name, default):
    """A property whose change calls `rebuild`."""

    def write(self, value):
        vars(self)["_" + name] = value
        self.rebuild()

    return property(lambda self: vars(self).get("_" + name, default), write)


class SceneUser(StandIn):
    """A widget that is given a scene. Its observers go when the widget does."""

    scene = None

    @property
    def observers(self):
        if "_observers" not in vars(self):
            self._observers = observers = Observers()
            self.destroyed.connect(lambda: observers.clear())
        return self._observers

    def mrmlScene(self):
        return self.scene

    def setMRMLScene(self, scene):
        self.scene = scene
