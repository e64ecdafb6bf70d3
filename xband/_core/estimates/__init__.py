"""The estimators: each is a function from a block of series to values."""
