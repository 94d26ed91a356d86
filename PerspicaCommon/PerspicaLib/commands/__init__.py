"""The `perspica` command. Never imported inside Slicer."""
