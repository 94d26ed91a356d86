"""Lenses on MRML nodes."""

from LensRenderingLib.logic.lenses import Logic

__all__ = ["Logic"]
