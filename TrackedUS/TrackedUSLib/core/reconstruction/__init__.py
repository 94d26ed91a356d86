"""Volumes from tracked frames: pasting pixels into voxels, then filling the holes."""
