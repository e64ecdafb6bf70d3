"""What was asked for: options, bands, windows and pairs, checked and set against the record."""
