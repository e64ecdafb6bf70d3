"""The mathematics of the method."""
