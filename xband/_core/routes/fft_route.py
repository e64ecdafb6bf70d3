"""The FFT route, for many tapers: a whole band from one FFT, and only a few tapers beside it.

The sum of the squared coefficients over all orders is the integral of the record's spectrum over
the band, which is the complete method. The truncated method is that less the orders from K on. The
adaptive one weights the orders of the plunge, and gives all earlier ones a single weight. Either
way only O(log c) tapers are formed. They are band-limited, so they too need only the band's bins.
"""

import math

import numpy as np
import scipy.fft

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._base.cache import cached_table
from xband._base.products import product, squared_norms
from xband._core.routes import few_periods
from xband._core.routes.adaptive import (
    AdaptiveWeights,
    fitted_family,
    fitted_orders,
    slow_polynomials,
)
from xband._core.routes.band_rule import BandRule, CentredBins, Projection, rule_reach, table_rows
from xband._core.routes.band_spectrum import Spectrum
from xband._core.routes.fine_bins import host_of, hosts_of
from xband._core.routes.narrow_bands import NarrowBands
from xband._core.routes.route import (
    Method,
    Route,
    Squares,
    all_orders,
    is_narrow,
    orders_beside_total,
    spectrum_rule,
)
from xband._prolate.tapered_band import (
    TaperedBand,
    centred_times,
    functions,
    leading_nbytes,
    plunge,
)

# For choosing a route: the time that each step takes, in multiply-adds of a matrix product. They
# are for each n log₂ n of the FFT, each bin of a band, and each squared bin of an edge's reach.
_FFT_COST = 10
_BIN_COST = 80
_EDGE_COST = 40
# The bytes of a band's two interpolation matrices, for each squared bin of an edge's reach.
_EDGE_BYTES = 100
# If less than this fraction of a band's total is left once the formed tapers are subtracted, the
# difference has lost three digits, and it is computed in a slower way that does not cancel.
_CANCELLATION = 1e-3
# A band with up to this many tapers forms them all, directly on the FFT's bins.
_MOST_TAPERS_ON_BINS = 50
# A record is padded by one of these fractions of its length plus this many samples, and at most
# doubled. More padding makes the FFT dearer and each edge cheaper, so it suits many bands.
_PADDINGS = (1 / 8, 1 / 3, 1)
_LEAST_PADDING = 1024
# Degrees of freedom depend a little on the nodes, so spectra always take the first fraction and
# this many samples.
_SPECTRUM_PADDING = 2048


class FftRoute(Route):
    """Applies every band to one padded FFT of a block of series.

    `every_order` forms each taper, as coefficients need, in place of using the sum over all.
    """

    def __init__(
        self, size: int, bands: tuple[TaperedBand, ...], method: Method, every_order: bool
    ) -> None:
        hosts = hosts_of(bands, size)
        self.size, self._length = size, _cheapest(size, hosts, method, every_order)[2]
        self._bands, self._tapered = bands, hosts
        self._method, self._every_order = method, every_order
        self._weights = self._polynomials = None
        self._has_parabolas = False
        if method == "adaptive":
            families = [fitted_family(band)[0] for band in hosts]
            self._weights = AdaptiveWeights(families, bands, size)
            if self._weights.slow_factors.any():
                self._polynomials = slow_polynomials(centred_times(size), size)
            self._has_parabolas = any(few_periods.parabola_of(band, size) for band in bands)

    @staticmethod
    def cost(
        size: int, bands: tuple[TaperedBand, ...], method: Method, every_order: bool
    ) -> tuple[float, float]:
        """Estimate the time for each series, in multiply-adds, and the bytes of the tables."""
        return _cheapest(size, bands, method, every_order)[:2]

    def squares(self, block: Array, means: Array | None = None) -> Squares:
        fitted, below = self._no_terms(len(block)), np.empty((len(self._tapered), len(block)))
        transform, narrow, others = self._for_energies
        amplitudes: Floats = np.empty((2, 0, 0, len(block)))
        of_bins: dict[int, Floats] = {}
        if self._weights:
            amplitudes = self._weights.bins.no_amplitudes(len(block))
            of_bins = dict(zip(self._weights.bins.places, amplitudes.swapaxes(0, 1), strict=True))
        with scratch.temporary():
            components, parabolas = transform(block, means), self._parabolas(block, means)
            if narrow:
                with scratch.temporary():
                    narrow.apply(transform.of(components, narrow.bins), fitted, below, of_bins)
            for index, band in others.items():
                with scratch.temporary():
                    values = band.less_parabola(band.values(transform, components), parabolas)
                    coefficients = band.project(values, fitted[index])
                    below[index] = band.in_full(values, coefficients)
                    if index in of_bins:
                        own = band.of_fitted(coefficients).swapaxes(1, 2)
                        of_bins[index][:, : own.shape[1]] = own
        return Squares(fitted, self._slow(block), below, amplitudes)

    def weighted(self, squares: Squares) -> Floats:
        return (self._weights.energies(*squares) if self._weights else squares.below).T

    def spectra(self, block: Array) -> list[Spectrum]:
        transform, bands = self._for_spectra
        on_bins, terms = transform(block), self._no_terms(len(block))
        parabolas = self._parabolas(block)
        values = [band.less_parabola(band.values(transform, on_bins), parabolas) for band in bands]
        formed = list(map(_Band.project, bands, values, terms))
        ones: Floats = np.ones((len(terms), len(block)))
        tapers: Floats = ones * [[band.tapers] for band in bands]
        fitted, below = terms, ones
        leaks: list[Floats] = [np.zeros((2, len(block), 2))] * len(terms)
        if self._weights:
            weights = self._weights(terms, self._slow(block))
            fitted, below, tapers = weights.fitted, weights.below, self._weights.counts(weights)
            leaks = self._weights.leaks(weights, map(_Band.of_fitted, bands, formed))
        result = []
        for place, band in enumerate(bands):
            if self._weights and (of_bin := self._weights.bins.on_nodes(place)):
                nodes, table = of_bin
                roots = np.sqrt(fitted[place, : len(table)]).T
                components = product(band.of_fitted(formed[place]) * roots, table)
            else:
                nodes = band.rule.nodes
                components = band.weighted(
                    values[place], formed[place], fitted[place], below[place]
                )
            result.append(Spectrum(components, nodes, tapers[place], leaks[place]))
        return result

    @cached_table
    def _for_energies(self) -> tuple[CentredBins, NarrowBands | None, dict[int, "_Band"]]:
        """The bands that are applied together on the bins, and the others by their places."""
        size, length, method = self.size, self._length, self._method
        alike: dict[float, list[int]] = {}
        others: dict[int, _Band] = {}
        for index, band in enumerate(self._tapered):
            if _is_applied_to_bins(method, band, size):
                alike.setdefault(band.c, []).append(index)
            else:
                rule = BandRule(band, size, length)
                others[index] = _Band(self._bands[index], rule, size, method, self._every_order)
        runs, narrow = [band.rule.bins for band in others.values()], None
        if alike:
            narrow = NarrowBands(self._tapered, alike.values(), size, length)
            runs.append(narrow.bins)
        return CentredBins(runs, size, length), narrow, others

    @cached_table
    def _for_spectra(self) -> tuple[CentredBins, list["_Band"]]:
        """The bands on nodes that depend on neither the route nor the other bands."""
        size, method, bands = self.size, self._method, []
        length = _padded_length(size, _PADDINGS[0], _SPECTRUM_PADDING)
        for band, host in zip(self._bands, self._tapered, strict=True):
            given = spectrum_rule(method, host) if is_narrow(host) else None
            rule = BandRule(host, size, length, given)
            bands.append(_Band(band, rule, size, method, every_order=False))
        return CentredBins([band.rule.bins for band in bands], size, length), bands

    def _slow(self, block: Array) -> Floats:
        """Each series' sum of squared coefficients on the slow polynomials."""
        if self._polynomials is None:
            return np.zeros(len(block))
        return squared_norms(product(block, self._polynomials))

    def _parabolas(self, block: Array, means: Array | None = None) -> Array | None:
        """Each series' coefficients on the shapes of a parabola, if any band has one."""
        if not self._has_parabolas:
            return None
        return few_periods.coefficients(block, means)[:, : few_periods.N_OF_PARABOLA]

    def _no_terms(self, count: int) -> Floats:
        return np.zeros((len(self._tapered), self._weights.length if self._weights else 0, count))

    def coefficients(self, block: Array) -> Array:
        transform, _, bands = self._for_energies
        components = transform(block)
        found = [band.coefficients(band.values(transform, components)) for band in bands.values()]
        return np.hstack(found)


class _Band:
    """One band's quadrature rule, and the few tapers that are formed on its nodes."""

    def __init__(
        self, band: TaperedBand, rule: BandRule, size: int, method: Method, every_order: bool
    ) -> None:
        self.rule = rule
        # A bin's parabola is its own, since it loses more to that than its host does.
        self._parabola = few_periods.parabola_of(band, size) if method == "adaptive" else None
        band = host_of(band, size)
        orders, self._uses_total = _orders(method, band, every_order)
        self.tapers = band.width * size
        if method == "truncated":
            self.tapers = min(self.tapers, band.n_tapers)
        solved = plunge(band.c) if self._uses_total and method == "adaptive" else orders
        self.family = functions(band.c, solved).select(orders) if orders else None
        self._project = Projection(self.rule, self.family) if self.family else None
        # Of the tapers formed, the first count in full, the next are weighted, and the rest drop.
        self.fitted = range(orders.start, orders.start)
        if method == "adaptive" and self.family:
            self.fitted = fitted_orders(self.family, band)
        elif not self._uses_total:
            self.fitted = range(orders.stop, orders.stop)
        self._columns = slice(self.fitted.start - orders.start, self.fitted.stop - orders.start)
        if self._parabola:
            transform = CentredBins([rule.bins], size, rule.length)
            with scratch.temporary():
                shapes = few_periods.shapes(centred_times(size), size).T[
                    : few_periods.N_OF_PARABOLA
                ]
                self._shapes = self._parabola.amount * self.values(transform, transform(shapes))

    def less_parabola(self, values: Floats, coefficients: Array | None) -> Floats:
        """Take the band's parabola, if it has one, out of the values in place."""
        if self._parabola and coefficients is not None:
            real, imaginary = coefficients.real, coefficients.imag
            as_matrix = np.block([[real, -imaginary], [imaginary, real]])
            values -= product(as_matrix, self._shapes)
            values *= self._parabola.gain
        return values

    def project(self, values: Floats, fitted: Floats) -> Floats:
        """The coefficients of the tapers formed. The e_n to be weighted are put in `fitted`."""
        if self._project is None:
            return np.empty((len(values), 0))
        coefficients = self._project(values)
        fitted[: len(self.fitted)] = _add_parts(np.square(coefficients[:, self._columns])).T
        return coefficients

    def in_full(self, values: Floats, coefficients: Floats) -> Floats:
        """The sum of the e_n that count in full."""
        if self._project is None:
            return _add_parts(squared_norms(values))
        terms = _add_parts(np.square(coefficients))
        in_full = terms[:, : self._columns.start].sum(axis=1)
        if not self._uses_total:
            return in_full
        total = _add_parts(squared_norms(values))
        below = total - terms.sum(axis=1)
        # Where that cancels, subtract the functions themselves and square what is left.
        if (is_weak := below < _CANCELLATION * total).any():
            weak = np.tile(is_weak, 2)
            rest = values[weak] - self._project.expand(coefficients[weak])
            below[is_weak] = _add_parts(squared_norms(rest))
        return below + in_full

    def of_fitted(self, coefficients: Floats) -> Floats:
        """The fitted orders' coefficients, as (real or imaginary, series, order)."""
        return coefficients.reshape(2, -1, coefficients.shape[1])[..., self._columns]

    def weighted(
        self, values: Floats, coefficients: Floats, fitted: Floats, below: Floats
    ) -> Floats:
        """The values with each order scaled by the root of its weight, in place."""
        if self._project is not None:
            roots, rest = np.zeros_like(coefficients), np.tile(np.sqrt(below), 2)[:, None]
            roots[:, : self._columns.start] = rest
            roots[:, self._columns] = np.tile(np.sqrt(fitted[: len(self.fitted)]), 2).T
            rest *= self._uses_total
            values *= rest
            with scratch.temporary():
                values += self._project.expand((roots - rest) * coefficients)
        return values.reshape(2, -1, values.shape[1])

    def coefficients(self, values: Floats) -> Array:
        assert self._project is not None
        real, imaginary = np.split(self._project(values), 2)
        return (real + 1j * imaginary) * np.resize([1, 1j, -1, -1j], real.shape[1])

    def values(self, transform: CentredBins, components: Floats) -> Floats:
        """The spectra on the rule's nodes: every series' real part, then every imaginary part."""
        return self.rule(transform.of(components, self.rule.bins))


def _add_parts(values: Floats) -> Floats:
    """Add the rows for the imaginary parts, which are the second half, to those for the real."""
    half = len(values) // 2
    return values[:half] + values[half:]


def _is_applied_to_bins(method: Method, band: TaperedBand, size: int) -> bool:
    is_narrow_enough = method == "adaptive" and band.n_tapers <= _MOST_TAPERS_ON_BINS
    return is_narrow_enough and not few_periods.parabola_of(band, size)


def _orders(method: Method, band: TaperedBand, every_order: bool) -> tuple[range, bool]:
    """The tapers to form, and whether they are used beside the sum over all."""
    few = None if every_order else orders_beside_total(method, band)
    return (all_orders(method, band), False) if few is None else (few, True)


def _cheapest(
    size: int, bands: tuple[TaperedBand, ...], method: Method, every_order: bool
) -> tuple[float, float, int]:
    """The work, the bytes of the tables and the FFT's length, with the padding that costs least."""
    all_formed = [_orders(method, band, every_order)[0] for band in bands]
    solved = {(b.c, len(n)) for b, n in zip(bands, all_formed, strict=True) if n.start == 0}
    found = []
    for length in (_padded_length(size, padding, _LEAST_PADDING) for padding in _PADDINGS):
        reach = rule_reach(size, length)
        work = _FFT_COST * length * math.log2(length)
        nbytes = float(sum(leading_nbytes(*each) for each in solved))
        for band, orders in zip(bands, all_formed, strict=True):
            bins = band.width * length + 2 * reach
            if _is_applied_to_bins(method, band, size):
                work += bins * (2 * orders.stop + _BIN_COST)
                nbytes += 8 * bins * orders.stop
                continue
            table = table_rows(bins, in_plunge=orders.start > 0) * len(orders)
            work += 2 * table + _BIN_COST * bins + _EDGE_COST * reach**2
            nbytes += 16 * table + _EDGE_BYTES * reach**2
        found.append((work, nbytes, length))
    return min(found)


def _padded_length(size: int, fraction: float, more: int) -> int:
    return scipy.fft.next_fast_len(size + min(size, int(size * fraction) + more), real=True)
