"""The TrackedUS subsystem."""
