"""`Bins`: adjacent bands, along which any statistic is a spectrum."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from xband._base import checks
from xband._request.bands import BandLike, edges_of, is_one_band
from xband._request.edge_arrays import varies

# By default a bin is at least this many 1/T wide. It then holds nine tenths of a line at its
# centre, and a narrower one would be noisier without showing more.
_NARROWEST_BIN = 2
# What falls short of half a bin by less than this fraction of one does so only by rounding.
_ROUNDING = 1e-6
# This keeps the ratio of a bin's edges finite, however few there are to an octave.
_MAX_LOG_RATIO = 100


@dataclass(frozen=True)
class Bins:
    """Adjacent bands that give a result as a spectrum, along a numeric ``frequency``.

    Pass them as the bands of `power`, `interval`, `significance`, `covariance` or `coherence`.
    Every power or covariance in the result is then a density, in units² per unit of frequency.
    ``frequency`` holds the bins' centres, ``frequency_low`` and ``frequency_high`` their edges,
    and ``period`` the inverse of the centre.

    The adaptive method cuts a bin that is narrower than 6/T, for a record or window of duration T,
    from a band of 6/T around it. So it leaks less than the same band does if it is given by itself.

    A bin averages over the phase of a delayed pair, so a delay τ lowers the coherence in a bin of
    width B by sinc²(Bτ), and the covariance by sinc(Bτ). The default bins widen with frequency, so
    for such a pair give a `resolution` of at most 0.1/τ.

    Parameters
    ----------
    span : pair of edges, str or Band, optional
        The band to cover, such as ``(1, 45)`` or ``("2 years", "8 years")``. By default it is the
        whole spectrum.
    resolution : float or str, optional
        Give bins of this width, such as ``0.5`` or ``"0.1 cpd"``, from the span's lower edge. The
        last one ends at its upper edge, and so is from half to one and a half times as wide. There
        may be up to 10,000 bins.
    per_octave : float
        The number of bins to an octave, which is not used if `resolution` is given. Where those
        would be narrower than 2/T, the bins are 2/T wide and centred on multiples of that. The
        span's ends cut the first bin and the last. A bin that holds frequency 0 reaches to 3/T.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> noise = xr.DataArray(np.random.default_rng(0).standard_normal(6000), dims="time")
    >>> result = noise.bandenergy.interval(xband.Bins((0, 40), resolution=10), sample_rate=100)
    >>> result.frequency.values, result.power.values.round(2)
    (array([ 5., 15., 25., 35.]), array([0.02, 0.02, 0.02, 0.02]))
    """

    span: BandLike | None = None
    resolution: float | str | None = None
    per_octave: float = 12

    def __post_init__(self) -> None:
        checks.positive("per_octave", self.per_octave)
        if not (self.span is None or is_one_band(self.span)):
            raise TypeError(
                f"span must be one band, with its edges as a pair such as (1, 45), not "
                f"{self.span!r}. Bins take one span for all series; give several bands, or Bins, "
                "straight to power()"
            )
        if any(map(varies, edges_of(self.span))):
            raise ValueError(
                "Bins and spectrum take one span for all series, since the result has one "
                "frequency axis; give a span that covers them all and mask the result with "
                ".where(), or take one series at a time"
            )


def edges_of_width(low: float, high: float, width: float) -> list[float]:
    count = (high - low) / width
    checks.band_count(count, "pass a larger resolution=, or a narrower span")
    return [*(low + width * np.arange(max(round(count + 1e-6), 1))).tolist(), high]


def edges_by_octave(low: float, high: float, per_octave: float, duration: float) -> list[float]:
    """Edges of bins that widen away from 0, on either side of it.

    They lie on a ladder that does not depend on the span. At each end of the span, less than half
    of a bin joins the next one.
    """
    ladder = _Ladder.of(_NARROWEST_BIN / duration, per_octave)
    start, stop = ladder.place(low), ladder.place(high)
    checks.band_count(stop - start, "lower per_octave, or pass a narrower span")
    # The bins are centred on whole places, so their edges lie halfway between those.
    first, last = math.ceil(start - _ROUNDING), math.floor(stop + _ROUNDING)
    places = [place + 0.5 for place in range(first, last)]
    if low <= 0 <= high:
        # A third of a trend lies above 1/T. The next bin keeps that out, so it would be in none.
        places = [place for place in places if abs(place) > 1]
    return [low, *map(ladder.frequency, places), high]


class _Ladder(NamedTuple):
    """A scale of frequency on which each default bin is 1 wide. It is linear, then logarithmic."""

    width: float  # of the bins in the linear part
    knee: float  # the place of the edge at which that part ends
    log_ratio: float  # of the two edges of each bin beyond it

    @classmethod
    def of(cls, width: float, per_octave: float) -> Self:
        log_ratio = min(math.log(2) / per_octave, _MAX_LOG_RATIO)
        return cls(width, math.ceil(1 / math.expm1(log_ratio) - 0.5) + 0.5, log_ratio)

    def place(self, frequency: float) -> float:
        place = abs(frequency) / self.width
        if place > self.knee:
            place = self.knee + math.log(place / self.knee) / self.log_ratio
        return math.copysign(place, frequency)

    def frequency(self, place: float) -> float:
        widths = abs(place)
        if widths > self.knee:
            widths = self.knee * math.exp((widths - self.knee) * self.log_ratio)
        return math.copysign(widths * self.width, place)
