"""PythonQt's dialect on top of PySide6.

Product code holds only `Wrapped` objects. Properties are attributes and hide their getters, an
unknown attribute raises, and a Slicer or CTK class has only the members in its header.
"""

import enum
import functools
import inspect
import sys

import shiboken6
from PySide6 import QtCore, QtGui, QtWidgets

from perspica_host.api import QT, SLICER, bases_of, members_of

STAND_INS = {}
# Held until the host closes, so that no worker thread's garbage collection destroys a Qt object.
ALIVE = []
_PYTHON_TYPES = {"bool": (bool, int), "int": int, "double": (int, float), "QString": str}
_UNSET = {"bool": False, "int": 0, "double": 0.0, "QString": "", "QStringList": ()}


class StandIn:
    """Mixed into the PySide6 class that plays a Slicer or CTK class of the same name.

    It implements members under their own names. Properties that it leaves out are only stored.
    """

    def __init_subclass__(cls):
        super().__init_subclass__()
        if cls.__name__ in SLICER:
            STAND_INS[cls.__name__] = cls

    def listeners(self, signature):
        return vars(self).setdefault("_listeners", {}).setdefault(signature, [])

    def fire(self, signature, *arguments):
        assert signature in members_of(type(self).__name__).signals, signature
        if not self.signalsBlocked():
            for listener in list(self.listeners(signature)):
                listener(*arguments)


class EnumValue(int):
    """PythonQt's enums are integers."""

    def __new__(cls, real):
        self = super().__new__(cls, real.value)
        self.member = real
        return self

    def __or__(self, other):
        return EnumValue(self.member | other.member)

    def __and__(self, other):
        return EnumValue(self.member & other.member)

    def __invert__(self):
        return EnumValue(~self.member)


def wrap(value):
    if isinstance(value, enum.Enum):
        return EnumValue(value)
    if isinstance(value, list | tuple):
        return tuple(map(wrap, value))
    if not isinstance(value, shiboken6.Object):
        return value
    if isinstance(value, QtCore.QObject) and "_wrapper" in vars(value):
        return value._wrapper
    name = next((c.__name__ for c in type(value).__mro__ if _is_known(c.__name__)), None)
    if name is None:
        raise NotImplementedError(f"The host has no facts on {type(value).__name__}.")
    wrapper = object.__new__(wrapper_class(name))
    _adopt(wrapper, value)
    return wrapper


def unwrap(value):
    if isinstance(value, Wrapped | EnumValue):
        return value.member if isinstance(value, EnumValue) else value._real
    return [unwrap(item) for item in value] if isinstance(value, list | tuple) else value


def _is_known(name):
    return name in QT or name in SLICER


def _adopt(wrapper, real):
    object.__setattr__(wrapper, "_real", real)
    if isinstance(real, QtCore.QObject):
        real._wrapper = wrapper
        ALIVE.append(real)


def real_class(name):
    if name in SLICER:
        return STAND_INS.get(name)
    return next(getattr(m, name) for m in (QtCore, QtGui, QtWidgets) if hasattr(m, name))


@functools.cache
def wrapper_class(name):
    bases = tuple(map(wrapper_class, bases_of(name))) or (Wrapped,)
    return WrappedType(name, bases, {"_name": name, "__module__": "PythonQt"})


def _calling(function):
    def call(*arguments):  # PythonQt takes no keyword arguments.
        return wrap(function(*map(unwrap, arguments)))

    return call


def _class_member(name, attribute):
    members = members_of(name)
    if attribute in members.enums:
        return getattr(STAND_INS[name], attribute)
    if (name, attribute) == ("QTimer", "singleShot"):
        return lambda delay, function: QtCore.QTimer.singleShot(delay, _Slot(function).call)
    if attribute not in members.qt:
        raise AttributeError(f"{name} has no attribute named '{attribute}'")
    found = getattr(real_class(name), attribute)
    return wrap(found) if isinstance(found, enum.Enum) else _calling(found)


class WrappedType(type):
    def __getattr__(cls, attribute):
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return _class_member(cls._name, attribute)


class Wrapped(metaclass=WrappedType):
    def __init__(self, *arguments):
        real = real_class(self._name)
        if real is None:
            raise NotImplementedError(f"The host has no stand-in for {self._name}.")
        _adopt(self, real(*map(unwrap, arguments)))

    def __getattr__(self, attribute):
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        real, members = self._real, members_of(self._name)
        if attribute in members.properties:
            return wrap(_stand_in_property(real, attribute, members.properties[attribute][0]))
        if _meta_property(self, attribute):
            return wrap(real.property("objectName" if attribute == "name" else attribute))
        if attribute in members.methods:
            return _stand_in_method(real, attribute, *members.methods[attribute])
        if signatures := [s for s in _signals(self) if s.partition("(")[0] == attribute]:
            return _Signal(self, signatures[0])
        if isinstance(real, QtCore.QObject) and attribute in _OBJECT_EXTRAS:
            return functools.partial(_OBJECT_EXTRAS[attribute], self)
        if attribute in members.qt and hasattr(real, attribute):
            found = getattr(real, attribute)
            return wrap(found) if isinstance(found, enum.Enum) else _calling(found)
        return _class_member(self._name, attribute)

    def __setattr__(self, attribute, value):
        real, members = self._real, members_of(self._name)
        if attribute in members.properties:
            kind, writable = members.properties[attribute]
            _check_assignment(self, attribute, kind, writable, value)
            if isinstance(getattr(type(real), attribute, None), property):
                setattr(real, attribute, unwrap(value))
            else:
                vars(real).setdefault("stored", {})[attribute] = unwrap(value)
        elif meta := _meta_property(self, attribute):
            _check_assignment(self, attribute, meta.typeName(), meta.isWritable(), value)
            if not real.setProperty(meta.name(), unwrap(value)):
                raise AttributeError(f"Property '{attribute}' does not accept {value!r}")
        elif type(self).__module__ != "PythonQt":  # A subclass written in Python has a dict.
            object.__setattr__(self, attribute, value)
        else:
            raise AttributeError(
                f"'{attribute}' does not exist on {self._name} and creating new attributes on C++ "
                "objects is not allowed"
            )

    def __eq__(self, other):
        return isinstance(other, Wrapped) and self._real == other._real

    def __hash__(self):
        return id(self._real)

    def __bool__(self):
        return shiboken6.isValid(self._real)

    def __repr__(self):
        return f"<{self._name} {getattr(self, 'objectName', '')}>"


def _check_assignment(wrapper, attribute, kind, writable, value):
    if not writable:
        raise AttributeError(f"Property '{attribute}' of {wrapper._name} object is not writable")
    if not isinstance(value, _PYTHON_TYPES.get(kind, object)):
        raise AttributeError(f"Property '{attribute}' of type '{kind}' does not accept {value!r}")


def _meta_property(wrapper, attribute):
    real = wrapper._real
    attribute = "objectName" if attribute == "name" else attribute
    if not isinstance(real, QtCore.QObject) or attribute not in members_of(wrapper._name).qt:
        return None
    index = real.metaObject().indexOfProperty(attribute)
    return real.metaObject().property(index) if index >= 0 else None


def _stand_in_property(real, attribute, kind):
    if isinstance(getattr(type(real), attribute, None), property):
        return getattr(real, attribute)
    return vars(real).get("stored", {}).get(attribute, _UNSET.get(kind))


def _stand_in_method(real, attribute, least, most):
    def call(*arguments):
        if not least <= len(arguments) <= most:
            raise ValueError(f"Called {attribute} with the wrong number of arguments: {arguments}")
        if not hasattr(real, attribute):
            raise NotImplementedError(f"The host's {type(real).__name__} lacks {attribute}.")
        return _calling(getattr(real, attribute))(*arguments)

    return call


# Signals


class _Slot:
    """As in PythonQt: surplus arguments are dropped, defaulted ones filled, errors printed."""

    def __init__(self, function):
        self.function = function
        code = getattr(function, "__code__", None)
        takes_all = code is None or code.co_flags & inspect.CO_VARARGS
        self._count = None if takes_all else code.co_argcount - inspect.ismethod(function)

    def call(self, *arguments):
        try:
            self.function(*map(wrap, arguments[: self._count]))
        except Exception:
            sys.excepthook(*sys.exc_info())


class _Signal:
    def __init__(self, wrapper, signature):
        self.connect = functools.partial(_connect, wrapper, signature)
        self.disconnect = functools.partial(_disconnect, wrapper, signature)


@functools.cache
def _qt_signals(real_type, name):
    meta = real_type.staticMetaObject
    methods = map(meta.method, range(meta.methodCount()))
    signals = [m for m in methods if m.methodType() == QtCore.QMetaMethod.MethodType.Signal]
    signatures = [bytes(signal.methodSignature().data()).decode() for signal in signals]
    return [s for s in signatures if s.partition("(")[0] in members_of(name).qt]


def _signals(wrapper):
    if not isinstance(wrapper._real, QtCore.QObject):
        return []
    return members_of(wrapper._name).signals + _qt_signals(type(wrapper._real), wrapper._name)


def _connect(wrapper, signature, function):
    signature, real, slot = signature.replace(" ", ""), wrapper._real, _Slot(function)
    if signature not in _signals(wrapper):
        raise AttributeError(f"{wrapper._name} has no signal {signature}")
    if signature in members_of(wrapper._name).signals:
        real.listeners(signature).append(slot.call)
        undo = functools.partial(real.listeners(signature).remove, slot.call)
    else:
        link = QtCore.QObject.connect(real, QtCore.SIGNAL(signature), lambda *a: slot.call(*a))
        undo = functools.partial(QtCore.QObject.disconnect, link)
    vars(real).setdefault("_connections", []).append((signature, function, undo))
    return True


def _disconnect(wrapper, signature, function=None):
    connections = vars(wrapper._real).get("_connections", [])
    found = [c for c in connections if c[0] == signature and function in (None, c[1])]
    for connection in found:
        connections.remove(connection)
        connection[2]()
    return bool(found)


_OBJECT_EXTRAS = {
    "connect": _connect,
    "disconnect": _disconnect,
    "className": lambda wrapper: wrapper._name,
    "delete": lambda wrapper: shiboken6.delete(wrapper._real),
    "exec_": lambda wrapper: wrapper._real.exec(),
}
