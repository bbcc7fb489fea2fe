"""The scale split, shared by the multiscale, tiled and circulant methods."""
