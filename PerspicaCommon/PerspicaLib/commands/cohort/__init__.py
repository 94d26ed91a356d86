"""The parts of `perspica batch`."""
