"""Every taper of every band, formed one by one, and the way from their products to energies.

Products are real, and lie along (part, taper, series). The two parts are those with the even and
the odd part of ψ_n(t) exp(−iω₀t): its real and imaginary parts for even n, and the reverse for odd.
"""

import math
from itertools import pairwise

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats, batches
from xband._base.cache import cached_table
from xband._base.products import product
from xband._core.routes import few_periods
from xband._core.routes.adaptive import AdaptiveWeights, fitted_family, slow_polynomials
from xband._core.routes.band_spectrum import Nodes, Spectrum
from xband._core.routes.fine_bins import hosts_of
from xband._core.routes.route import Method, Squares, all_orders, spectrum_rule
from xband._prolate.tapered_band import Functions, TaperedBand, centred_times, leading, sample

# The tapers are sampled over at most this many times at once, which bounds the size of a table.
MAX_PART_LENGTH = 2**13
# A parabola has two even probes and an odd one, which take the parts of two tapers.
_N_PROBES = 2


class TaperBank:
    """The tapers of all bands side by side, for the matrix route and for streaming."""

    def __init__(self, size: int, bands: tuple[TaperedBand, ...], method: Method) -> None:
        hosts = hosts_of(bands, size)
        self._size, self._bands, self._method, self._weights = size, hosts, method, None
        self._families: list[Functions] = [
            leading(band.c, len(all_orders(method, band))) for band in hosts
        ]
        # Without weights no order is fitted, and all count in full.
        fitted = [range(n, n) for n in (len(family.eigenvalues) for family in self._families)]
        if method == "adaptive":
            self.fitted_families, fitted = map(list, zip(*map(fitted_family, hosts), strict=True))
            self._weights = AdaptiveWeights(self.fitted_families, bands, size)
            pairs = zip(self._families, fitted, strict=True)
            self._families = [family.select(range(orders.stop)) for family, orders in pairs]
        cuts = np.cumsum([0, *(orders.stop for orders in fitted)])
        self._rows = [slice(*pair) for pair in pairwise(cuts)]
        # If the weights need them, the slow polynomials follow as the two parts of one more taper.
        # The probes of a parabola come last, if any band has one.
        n_slow = int(self._weights is not None and self._weights.slow_factors.any())
        found = (few_periods.parabola_of(band, size) for band in bands if self._weights)
        self._parabolas = {index: parabola for index, parabola in enumerate(found) if parabola}
        n_probes = _N_PROBES * bool(self._parabolas)
        self.count = int(cuts[-1]) + n_slow + n_probes
        self._slow = slice(cuts[-1], cuts[-1] + n_slow)
        counts = [*(orders.stop for orders in fitted), n_slow, n_probes]
        self._odd = np.concatenate([np.arange(count) % 2 for count in counts])[:, None]
        self._below = [slice(at, at + n.start) for at, n in zip(cuts, fitted, strict=False)]
        self._fitted = np.full((len(bands), max(map(len, fitted))), self.count)  # a row of zeros
        for index, (start, orders) in enumerate(zip(cuts, fitted, strict=False)):
            self._fitted[index, : len(orders)] = start + np.array(orders, int)
        self._of_bins = np.empty((0, 0), int)
        if self._weights:
            bins = self._weights.bins
            self._of_bins = self._fitted[bins.places, : bins.n_orders]

    def sampled(self, times: Floats) -> Floats:
        """The modulated tapers at these times, as (part, time, taper)."""
        matrix = np.zeros((2, times.size, self.count))
        shared: dict[tuple[float, str], Floats] = {}  # bands of one width share their tapers
        for band, family, rows in zip(self._bands, self._families, self._rows, strict=True):
            if (key := (band.c, f"{band.width:.12e}")) not in shared:
                shared[key] = sample(family, band, times).T
            _modulate(shared[key], band, times, out=matrix[..., rows])
        matrix[..., self._slow] = slow_polynomials(times, self._size).T[..., None]
        if self._parabolas:
            probes = few_periods.probes(times, self._size)
            matrix[0, :, -_N_PROBES:], matrix[1, :, -1] = probes[:, [0, 2]], probes[:, 1]
        return matrix

    def less_parabolas(self, products: Floats) -> Floats:
        """Take each band's parabola out of a real series' products, in place."""
        for index, (amount, gain) in self._parabolas.items():
            own = products[:, self._rows[index]]
            own -= amount * np.einsum(
                "pnd,pds->pns", self._overlaps[index], products[:, -_N_PROBES:]
            )
            own *= gain
        return products

    @cached_table
    def _overlaps(self) -> dict[int, Floats]:
        """The products of each such band's tapers with the shapes, as (part, taper, probe)."""
        result, all_times = {}, centred_times(self._size)
        for index in self._parabolas:
            band, family = self._bands[index], self._families[index]
            totals = np.zeros((2, len(family.eigenvalues), few_periods.N_SHAPES))
            for some in batches(self._size, MAX_PART_LENGTH):
                times = all_times[some]
                tapers = sample(family, band, times).T
                modulated = _modulate(tapers, band, times, np.empty((2, *tapers.shape)))
                totals += np.einsum("ptn,td->pnd", modulated, few_periods.shapes(times, self._size))
            result[index] = np.stack([totals[0][:, [0, 2]], totals[1][:, [1, 1]] * [0, 1]])
        return result

    def joined(self, real: Floats, imaginary: Floats) -> Floats:
        """The products of a complex series, from those of its two parts."""
        sign = 2.0 * self._odd - 1
        joined = np.stack([real[0] + sign * imaginary[1], real[1] - sign * imaginary[0]])
        joined[:, self._slow] = np.hypot(real[:, self._slow], imaginary[:, self._slow])
        return joined

    def coefficients(self, products: Floats) -> Array:
        even, odd = products
        return np.where(self._odd, odd + 1j * even, even + 1j * odd).T

    def weighted(self, squares: Squares) -> Floats:
        """The energies, as (series, band)."""
        return (self._weights.energies(*squares) if self._weights else squares.below).T

    def spectra(self, products: Floats) -> list[Spectrum]:
        """Each band's spectrum. The products are weighted in place on the way."""
        count = products.shape[2]
        tapers = np.array([np.full(count, family.eigenvalues.sum()) for family in self._families])
        leaks: list[Floats] = [np.zeros((2, count, 2))] * len(self._bands)
        if self._weights:
            squares = self.squares(products)
            weights = self._weights(squares.fitted, squares.slow)
            tapers = self._weights.counts(weights)
            by_series = products.swapaxes(1, 2)
            leaks = self._weights.leaks(weights, (by_series[..., n:] for n in self._fitted[:, 0]))
            roots = np.sqrt(weights.fitted, out=weights.fitted)
            for rows, first, root, below in zip(
                self._rows, self._fitted[:, 0], roots, np.sqrt(weights.below), strict=True
            ):
                products[:, rows.start : first] *= below
                products[:, first : rows.stop] *= root[: rows.stop - first]
        result = []
        for rows, (nodes, table), *rest in zip(
            self._rows, self._on_nodes, tapers, leaks, strict=True
        ):
            components = scratch.empty((2, count, table.shape[2]))
            product(products[:, rows].swapaxes(1, 2), table, components)
            result.append(Spectrum(components, nodes, *rest))
        return result

    @cached_table
    def _on_nodes(self) -> list[tuple[Nodes, Floats]]:
        """The tapers' transforms, orthonormal on a Gauss rule, with the signs that make C_n/iⁿ."""
        result: list[tuple[Nodes, Floats]] = []
        for place, (band, family) in enumerate(zip(self._bands, self._families, strict=True)):
            if self._weights and (of_bin := self._weights.bins.on_nodes(place)):
                nodes, table = of_bin
            else:
                x, weights = spectrum_rule(self._method, band)
                half = band.width / 2
                nodes = Nodes(band.centre + x * half, weights * half, self._size)
                table = family(x) * np.sqrt(weights)
            result.append((nodes, table * _signs(len(table))[..., None]))
        return result

    def squares(self, products: Floats) -> Squares:
        terms = scratch.empty((self.count + 1, products.shape[2]))
        np.einsum("pns,pns->ns", products, products, out=terms[:-1])
        terms[-1] = 0
        fitted = scratch.empty((*self._fitted.shape, terms.shape[1]))
        terms.take(self._fitted, 0, fitted, "clip")
        below = np.stack([terms[rows].sum(axis=0) for rows in self._below])
        return Squares(fitted, terms[self._slow].sum(axis=0), below, self._amplitudes(products))

    def _amplitudes(self, products: Floats) -> Floats:
        """The C_n/iⁿ of the narrow bins' hosts. Orders that a host lacks are never used."""
        amplitudes = scratch.empty((2, *self._of_bins.shape, products.shape[2]))
        products.take(self._of_bins, 1, amplitudes, "clip")
        amplitudes *= _signs(self._of_bins.shape[1])[:, None, :, None]
        return amplitudes


def _signs(count: int) -> Floats:
    """What turns the products into the real and imaginary parts of C_n/iⁿ, as (part, order)."""
    n = np.arange(count)
    return (-1.0) ** np.stack([n // 2, n // 2 + n])


def _modulate(tapers: Floats, band: TaperedBand, times: Floats, out: Floats) -> Floats:
    """From (time, taper) to (part, time, taper), moved to the band's centre."""
    angle = 2 * math.pi * band.centre * times[:, None]
    waves = np.stack([np.cos(angle), -np.sin(angle)])
    out[..., 0::2] = tapers[:, 0::2] * waves
    out[..., 1::2] = tapers[:, 1::2] * waves[::-1]
    return out
