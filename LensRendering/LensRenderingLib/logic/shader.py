"""Putting the lenses' code and uniforms into a shader property node, beside other modules'."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import slicer
import vtk

from LensRenderingLib.core.program import DATA, MARK, TEXTURE_COUNT, TEXTURES, VIEW, Replacement
from LensRenderingLib.logic.nodes import remove_node
from PerspicaLib.logic.scene import add_node

_MADE_HERE = "Perspica.LensShader"
# A unit that VTK never reaches. Samplers of two types on one unit would stop the whole drawing.
_IDLE_UNIT = 47


def install(display: Any, code: Sequence[Replacement], data: np.ndarray) -> Any:
    """Return the shader property node. Unchanged code is left alone, and not compiled again."""
    node = display.GetShaderPropertyNode()
    if node is None:
        node = add_node("vtkMRMLShaderPropertyNode", "Lens shader")
        node.SetAttribute(_MADE_HERE, "true")
        display.SetAndObserveShaderPropertyNodeID(node.GetID())
    uniforms = node.GetFragmentUniforms()
    with slicer.util.NodeModify(node):
        # VTK does not declare an array again when its length changes.
        if set(_installed(node)) != set(code) or _length(uniforms) != len(data):
            _clear(node)
            for part in code:
                node.GetShaderProperty().AddFragmentShaderReplacement(
                    part.target, part.first, part.text, False
                )
            _set_view(uniforms)
        uniforms.SetUniformMatrix4x4v(DATA, len(data), data.ravel().tolist())
    return node


def uninstall(display: Any) -> None:
    """Take out what any release of this module put in, and nothing else."""
    node = display.GetShaderPropertyNode()
    if node is None or not _installed(node):
        return
    with slicer.util.NodeModify(node):
        _clear(node)
    if node.GetAttribute(_MADE_HERE) and _is_empty(node.GetShaderProperty()):
        display.SetAndObserveShaderPropertyNodeID(None)
        remove_node(node)


def is_replaced(display: Any) -> bool:
    """Whether another module has replaced VTK's whole shader, which lenses add their code to."""
    node = display.GetShaderPropertyNode()
    return bool(node and node.GetShaderProperty().HasFragmentShaderCode())


def set_view(node: Any, stride: int = 1, units: Sequence[int] = (), drawn: bool = True) -> None:
    """Set what differs between views, for one frame. The defaults suit any view, and are saved."""
    uniforms = node.GetFragmentUniforms()
    if _length(uniforms):
        with _unannounced(node):
            _set_view(uniforms, stride, units, drawn)


def _set_view(
    uniforms: Any, stride: int = 1, units: Sequence[int] = (), drawn: bool = True
) -> None:
    uniforms.SetUniform3f(VIEW, (stride, bool(units), drawn))
    padded = [*units, *[_IDLE_UNIT] * TEXTURE_COUNT][:TEXTURE_COUNT]
    uniforms.SetUniform1iv(TEXTURES, TEXTURE_COUNT, padded)


@contextmanager
def _unannounced(node: Any) -> Iterator[None]:
    """A change announced during a frame would request the next, without end."""
    before = node.GetDisableModifiedEvent()
    node.SetDisableModifiedEvent(True)
    try:
        yield
    finally:
        node.SetDisableModifiedEvent(before)


def _installed(node: Any) -> list[Replacement]:
    shaders = node.GetShaderProperty()
    found = []
    for index in range(shaders.GetNumberOfShaderReplacements()):
        target, first, text, every = map(vtk.reference, ("", False, "", False))
        shaders.GetNthShaderReplacement(index, target, first, text, every)
        if MARK in str(text):
            found.append(Replacement(str(target), bool(first.get()), str(text)))
    return found


def _uniform_names(uniforms: Any) -> list[str]:
    return [uniforms.GetNthUniformName(index) for index in range(uniforms.GetNumberOfUniforms())]


def _length(uniforms: Any) -> int:
    return uniforms.GetUniformNumberOfTuples(DATA) if DATA in _uniform_names(uniforms) else 0


def _clear(node: Any) -> None:
    for part in _installed(node):
        node.GetShaderProperty().ClearFragmentShaderReplacement(part.target, part.first)
    for name in (DATA, VIEW, TEXTURES):
        node.GetFragmentUniforms().RemoveUniform(name)


def _is_empty(shaders: Any) -> bool:
    return not (
        shaders.GetNumberOfShaderReplacements()
        or shaders.HasVertexShaderCode()
        or shaders.HasFragmentShaderCode()
        or shaders.GetVertexCustomUniforms().GetNumberOfUniforms()
        or shaders.GetFragmentCustomUniforms().GetNumberOfUniforms()
    )
