"""CTK's widgets."""

import re

from PySide6 import QtCore, QtGui, QtWidgets

from perspica_host.dialect import StandIn
from perspica_host.standins.parts import forwarded, row, updating

_HEADER = 24
_NO_LIMIT = 16777215


class ctkCollapsibleButton(StandIn, QtWidgets.QAbstractButton):
    def __init__(self, parent=None):
        super().__init__(parent)
        self.setContentsMargins(0, _HEADER, 0, 0)
        self.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Preferred)
        self.clicked.connect(lambda: setattr(self, "collapsed", not self.collapsed))

    collapsed = updating("collapsed", False)

    def rebuild(self):
        self.setMaximumHeight(_HEADER if self.collapsed else _NO_LIMIT)
        self.setMinimumHeight(_HEADER if self.collapsed else 0)
        self.fire("contentsCollapsed(bool)", self.collapsed)

    def heightForWidth(self, width):
        return _HEADER if self.collapsed else super().heightForWidth(width)

    def hitButton(self, position):
        return position.y() < _HEADER

    def paintEvent(self, event):
        with QtGui.QPainter(self) as painter:
            header = QtCore.QRect(0, 0, self.width(), _HEADER - 2)
            painter.fillRect(header, self.palette().midlight())
            arrow = "\N{BLACK RIGHT-POINTING TRIANGLE}" if self.collapsed else "\u25bc"
            flags = QtCore.Qt.AlignVCenter | QtCore.Qt.TextShowMnemonic
            painter.drawText(header, flags, f" {arrow}  {self.text()}")


class ctkCollapsibleGroupBox(StandIn, QtWidgets.QGroupBox):
    def __init__(self, parent=None):
        super().__init__(parent)
        self.setCheckable(True)
        self.toggled.connect(lambda shown: self.setMaximumHeight(_NO_LIMIT if shown else _HEADER))

    collapsed = property(lambda self: not self.isChecked(), lambda s, on: s.setChecked(not on))


class ctkComboBox(StandIn, QtWidgets.QComboBox):
    pass


class _SpinBoxHolder(StandIn, QtWidgets.QWidget):
    def __init__(self, parent=None):
        super().__init__(parent)
        self.spin = QtWidgets.QDoubleSpinBox()
        self.spin.setMaximum(99)
        self.spin.valueChanged.connect(lambda value: self.fire("valueChanged(double)", value))

    value, decimals = forwarded("value", "spin"), forwarded("decimals", "spin")
    minimum, maximum = forwarded("minimum", "spin"), forwarded("maximum", "spin")
    prefix, suffix = forwarded("prefix", "spin"), forwarded("suffix", "spin")
    singleStep = forwarded("singleStep", "spin")

    def setValue(self, value):
        self.value = value

    def setDecimals(self, decimals):
        self.decimals = decimals


class ctkDoubleSpinBox(_SpinBoxHolder):
    def __init__(self, parent=None):
        super().__init__(parent)
        row(self, self.spin)


class ctkSliderWidget(_SpinBoxHolder):
    def __init__(self, parent=None):
        super().__init__(parent)
        self.slider = QtWidgets.QSlider(QtCore.Qt.Horizontal, maximum=1000)
        row(self, self.slider, self.spin)
        self.slider.sliderMoved.connect(self._slide)
        self.spin.valueChanged.connect(self._place_handle)

    def showEvent(self, event):
        self._place_handle()

    def _slide(self, position):
        self.value = self.minimum + position / 1000 * (self.maximum - self.minimum)

    def _place_handle(self):
        span = (self.maximum - self.minimum) or 1
        self.slider.setValue(round(1000 * (self.value - self.minimum) / span))


class ctkRangeWidget(StandIn, QtWidgets.QWidget):
    def __init__(self, parent=None):
        super().__init__(parent)
        self.low, self.high = QtWidgets.QDoubleSpinBox(), QtWidgets.QDoubleSpinBox(value=99)
        row(self, self.low, self.high)
        self.low.valueChanged.connect(lambda x: self._changed("minimum", x))
        self.high.valueChanged.connect(lambda x: self._changed("maximum", x))

    minimumValue, maximumValue = forwarded("value", "low"), forwarded("value", "high")
    minimum, maximum = forwarded("minimum", "low", "high"), forwarded("maximum", "low", "high")
    decimals, suffix = forwarded("decimals", "low", "high"), forwarded("suffix", "low", "high")
    singleStep = forwarded("singleStep", "low", "high")

    def setRange(self, low, high):
        self.minimum, self.maximum = low, high

    def setValues(self, low, high):
        self.minimumValue, self.maximumValue = low, high

    def _changed(self, end, value):
        self.fire(f"{end}ValueChanged(double)", value)
        self.fire("valuesChanged(double,double)", self.minimumValue, self.maximumValue)


class ctkColorPickerButton(StandIn, QtWidgets.QPushButton):
    def __init__(self, parent=None):
        super().__init__(parent)
        self._color = QtGui.QColor("black")
        self.clicked.connect(lambda: self.setColor(QtWidgets.QColorDialog.getColor(self._color)))

    color = property(lambda self: QtGui.QColor(self._color), lambda self, c: self.setColor(c))

    def setColor(self, color):
        swatch = QtGui.QPixmap(24, 12)
        swatch.fill(color)
        self.setIcon(swatch)
        if color.isValid() and color != self._color:
            self._color = color
            self.fire("colorChanged(QColor)", color)


class ctkPathLineEdit(StandIn, QtWidgets.QWidget):
    Dirs, Files, Drives, NoSymLinks, Readable, Writable, Executable = 1, 2, 4, 8, 16, 32, 64
    AllEntries, Hidden, AllDirs, NoDot, NoDotDot, NoDotAndDotDot = 7, 256, 1024, 8192, 16384, 24576
    ShowDirsOnly, DontConfirmOverwrite = 1, 4
    AdjustToContents, AdjustToContentsOnFirstShow, AdjustToMinimumContentsLength = range(3)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.edit, button = QtWidgets.QLineEdit(), QtWidgets.QToolButton(text="...")
        row(self, self.edit, button)
        self.edit.textChanged.connect(self._validate)
        button.clicked.connect(self.browse)

    currentPath = forwarded("text", "edit")

    def _validate(self, text):
        """As in CTK, only a path with the first ending of a filter is signalled."""
        filters = " ".join(vars(self).get("stored", {}).get("nameFilters", ()))
        endings = tuple(re.findall(r"\(\*(\.[^ )]+)", filters))
        if text and text.endswith(endings or ""):
            self.fire("currentPathChanged(QString)", text)

    def setCurrentPath(self, path):
        self.currentPath = path

    def addCurrentPathToHistory(self):
        pass

    def browse(self):
        filters, dialog = vars(self).get("stored", {}).get("filters", 7), QtWidgets.QFileDialog
        if not filters & self.Files:
            path = dialog.getExistingDirectory(self)
        else:
            ask = dialog.getSaveFileName if filters & self.Writable else dialog.getOpenFileName
            path = ask(self)[0]
        self.currentPath = path or self.currentPath
