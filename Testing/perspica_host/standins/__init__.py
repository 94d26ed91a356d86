"""Stand-ins for the Qt classes of Slicer and CTK. Each plays the part that panels rely on."""

from perspica_host.standins import application, charts, ctk, mrml, segments, views

__all__ = ["application", "charts", "ctk", "mrml", "segments", "views"]
