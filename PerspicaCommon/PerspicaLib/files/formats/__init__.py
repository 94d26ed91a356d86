"""One file for each image format. `PerspicaLib.files.images` chooses among them."""
