"""Which dimension is time, what unit it is in, and the grid that its timestamps lie on."""
