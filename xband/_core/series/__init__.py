"""From a block of samples to unbroken segments, whatever is missing from it."""
