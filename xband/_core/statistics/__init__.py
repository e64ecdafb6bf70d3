"""The numerics that are too long for a method's own file."""
