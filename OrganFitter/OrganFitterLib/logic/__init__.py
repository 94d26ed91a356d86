"""MRML nodes in, MRML nodes out."""

from OrganFitterLib.logic.organ_fitter import Logic

__all__ = ["Logic"]
