"""Many narrow bands on the FFT route, such as the bins of a spectrum.

One at a time, such bands would cost mostly calls into NumPy. So each band's quadrature and tapers
are multiplied out into one small table on the FFT's bins, and bands of one width go together.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats, batches
from xband._base.products import product
from xband._core.routes.adaptive import fitted_family
from xband._core.routes.band_rule import BandRule
from xband._core.routes.route import spectrum_rule
from xband._prolate.tapered_band import TaperedBand, leading, plunge

# Bands are applied this many at a time, so that their bins stay in the processor's cache.
_BATCH = 16


class _Batch(NamedTuple):
    places: list[int]  # among the plan's bands
    bins: Array  # (band, bin)
    tables: Floats  # (band, order, bin)
    fitted: range


class NarrowBands:
    """The e_n of the adaptive method, for bands whose places are given in groups of one width."""

    def __init__(
        self, bands: Sequence[TaperedBand], groups: Iterable[list[int]], size: int, length: int
    ) -> None:
        self._batches = [
            batch for places in groups for batch in _batches(bands, places, size, length)
        ]
        first = min(int(batch.bins.min()) for batch in self._batches)
        stop = max(int(batch.bins.max()) for batch in self._batches) + 1
        self.bins = range(first, stop)

    def apply(
        self, components: Floats, fitted: Floats, below: Floats, amplitudes: Mapping[int, Floats]
    ) -> None:
        """Fill in these bands' (band, order, series) terms, and the sums of the orders before.

        `components` are the spectra on `bins`: every series' real part, then every imaginary part.
        A band whose place is among `amplitudes` has its (part, order, series) C_n/iⁿ put there too.
        """
        by_bin, count = scratch.copy(components.T, float), len(components) // 2
        for places, bins, tables, orders in self._batches:
            with scratch.temporary():
                values = scratch.empty((*bins.shape, len(components)))
                by_bin.take(bins - self.bins.start, 0, values, "clip")
                coefficients = product(tables, values)
                for place, own in zip(places, coefficients, strict=True):
                    if place in amplitudes:
                        amplitudes[place][:, : len(own)] = own[:, :count], own[:, count:]
                squares = np.square(coefficients, out=coefficients)
                terms = squares[..., :count] + squares[..., count:]
                fitted[places, : len(orders)] = terms[:, orders.start :]
                below[places] = terms[:, : orders.start].sum(axis=1)


def _batches(
    bands: Sequence[TaperedBand], places: list[int], size: int, length: int
) -> Iterable[_Batch]:
    first, tapers = bands[places[0]], None
    _, fitted = fitted_family(first)
    family = leading(first.c, plunge(first.c).stop).select(range(fitted.stop))
    nodes = spectrum_rule("adaptive", first)
    for some in (places[part] for part in batches(len(places), _BATCH)):
        rules = [BandRule(bands[place], size, length, nodes) for place in some]
        tapers = rules[0].tapers(family, np.arange(rules[0].size)) if tapers is None else tapers
        tables = np.zeros((len(some), fitted.stop, max(len(rule.bins) for rule in rules)))
        for table, rule in zip(tables, rules, strict=True):
            table[:, : len(rule.bins)] = rule.on_bins(tapers)
        bins = np.add.outer([rule.bins.start for rule in rules], np.arange(tables.shape[2]))
        yield _Batch(some, bins, tables, fitted)
