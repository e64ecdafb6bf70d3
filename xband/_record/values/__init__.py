"""How a file stores its values: packing, fill values and valid ranges."""
