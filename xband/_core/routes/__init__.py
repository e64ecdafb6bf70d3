"""From an unbroken segment of a series to each band's energy or spectrum."""
