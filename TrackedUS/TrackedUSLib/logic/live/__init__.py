"""Live streams in the scene."""

from TrackedUSLib.logic.live.logic import LiveLogic

__all__ = ["LiveLogic"]
