"""What every panel is built from. The only shared code that imports Qt."""
