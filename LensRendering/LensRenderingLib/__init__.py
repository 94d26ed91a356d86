"""The LensRendering subsystem."""
