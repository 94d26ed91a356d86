"""What Perspica's five modules share. Slicer imports this at start-up, so it stays empty."""

__version__ = "0.1.0"
