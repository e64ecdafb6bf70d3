"""From a time coordinate to a regular grid of samples."""
