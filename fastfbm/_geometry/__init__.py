"""Where a field is wanted: grids, points and directions."""
