"""The numerics, on plain arrays.

Time is counted in samples and frequency in cycles per sample, so the step Δ is 1 and a record of
m samples lasts T = m − 1. Nothing here knows about xarray, dask or units.
"""
