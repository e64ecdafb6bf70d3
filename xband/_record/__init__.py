"""Reading any supported input as plain samples, a time axis and units."""
