"""MRML nodes in, MRML nodes out."""

from TNVDeconvolutionLib.core.curves import Curves
from TNVDeconvolutionLib.core.settings import TNVSettings
from TNVDeconvolutionLib.logic.logic import Logic

__all__ = ["Curves", "Logic", "TNVSettings"]
