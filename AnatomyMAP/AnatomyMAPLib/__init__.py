"""The AnatomyMAP subsystem."""
