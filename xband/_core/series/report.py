"""What the missing samples of each series led to, band by band."""

from typing import NamedTuple, Self

import numpy as np

from xband._base.arrays import Array, Floats

# The fields that say why a band has no value, although it has a segment to be estimated from.
FAULTS = ("left_out", "lost_spike", "mixed", "interpolated", "thinned", "crowded_lines")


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
        flags = np.zeros((1 + len(FAULTS), *shape), bool)
        return cls._make([*of_series, np.ones(shape, bool), np.zeros(shape), *flags])

    @property
    def has_value(self) -> Array:
        return self.has_band & ~np.any([getattr(self, name) for name in FAULTS], axis=0)

    def of_bands(self, chosen: slice) -> Self:
        return type(self)(*(part[:, chosen] if part.ndim > 1 else part for part in self))

    def excusing(self, is_excused: Array) -> Self:
        """The report as if these (series, band) had values, in the series within the limit."""
        has_band = self.has_band | (is_excused & (self.missing_fraction == 0)[:, None])
        faults = {name: getattr(self, name) & ~is_excused for name in FAULTS}
        return self._replace(has_band=has_band, **faults)
