"""The commands for live streams."""

from TrackedUSLib.commands.live_record import record
from TrackedUSLib.commands.live_serve import serve

__all__ = ["record", "serve"]
