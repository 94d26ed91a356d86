"""Live streams: receiving and fusing them, working on their frames, and serving them."""
