"""What the missing samples of each series led to, band by band."""

from typing import NamedTuple, Self

import numpy as np

from xband._base.arrays import Array, Floats


class GapReport(NamedTuple):
    """The first fields lie along the series, and those from `has_band` on along (series, band)."""

    missing_fraction: Floats  # It is 0 unless it is above the limit.
    has_level_shift: Array  # A gap was taken for a seam, because the level jumps across it.
    has_artefacts: Array  # Gaps were taken for seams, because they lie at unusual values.
    has_band: Array  # The series has a segment for the band.
    filled_fraction: Floats  # of the samples that were used
    is_cut: Array  # A gap was cut out of the band, and is taken to hold its mean power.
    left_out: Array  # The segments that are too short for the band would change its value.
    lost_spike: Array  # So would a spike at the end of a segment.
    mixed: Array  # The gaps are so many, or so regular, that they mix other frequencies in.
    interpolated: Array  # Interpolating an event's gaps may have changed its energy.
    thinned: Array  # Part of an irregular record is sampled too thinly for the band.
    crowded_lines: Array  # Irregular sampling spreads strong lines into the band.

    @classmethod
    def of_whole(cls, count: int, n_bands: int) -> Self:
        shape = (count, n_bands)
        of_series = np.zeros(count), *np.zeros((2, count), bool)
        # The fields after the filled fraction are all masks along the bands.
        flags = np.zeros((len(cls._fields) - cls._fields.index("is_cut"), *shape), bool)
        return cls._make([*of_series, np.ones(shape, bool), np.zeros(shape), *flags])
