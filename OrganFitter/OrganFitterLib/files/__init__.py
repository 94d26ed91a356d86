"""Label tables, atlases and curves as files."""
