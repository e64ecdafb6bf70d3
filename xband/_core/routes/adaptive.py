"""Weights that keep out what leaks into a band, and keep a tone that lies on its edge.

Taper n has the fraction λ_n of its energy inside the band, and μ_n = 1 − λ_n outside it. Let e_n be
its squared coefficient, and h_n its energy on the record's samples. Then every p_n = e_n/h_n
estimates the spectral density. Three sources feed it, each with its own pattern over the orders:

    p_n ≈ λ_n·s + μ_n·b + q_n·t

Here s is the density inside the band, b that of the leak from outside, and t that on the edge,
whose pattern q = 4λμ is that of dλ/dc. The weights are Thomson's, for the fitted s, b and t.

The last orders measure b by how far the record is from 0 at its ends. Removing a trend brings the
ends of a slow wave close to 0, but leaves the wave. So in a band near 0, the energy of the next
two polynomials adds to b. docs/methods.md gives the formulas.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from xband._base import scratch
from xband._base.arrays import Floats
from xband._core.routes.fine_bins import FineBins, hosts_of
from xband._core.routes.route import MIN_EIGENVALUE, first_fitted
from xband._prolate.tapered_band import Functions, TaperedBand, functions, plunge, sampled_energies


class Tuning(NamedTuple):
    """The constants that were tuned together. examples/benchmarks/tune_weights.py repeats that.

    Orders enter the first estimates of s and b by logistic steps along z = log(λ/μ), so that no
    value jumps when a band's edge moves. Wider steps give steadier estimates, but mix the sources.
    """

    inside_middle: float = 10.4
    inside_steepness: float = 1.5
    outside_middle: float = -5.2
    outside_steepness: float = 1.5
    edge_power: float = 1.95  # The edge is estimated from orders weighted by this power of q.
    # The edge is credited only with what exceeds these multiples of s and b, since both are noisy.
    edge_inside_margin: float = 1.12
    edge_outside_margin: float = 5.2
    # That threshold is rounded off over this multiple of b, or a value would jump on crossing it.
    edge_softness: float = 0.11
    # What remains is scaled up again, so that a tone on the edge keeps half its power in the band.
    edge_gain: float = 2.88
    # While s is refitted, the leak is overstated by this factor, so that it cannot pass for signal.
    leak_caution: float = 2.42
    # If s lies between these multiples of b, the difference may be chance, and is ignored.
    least_chance_ratio: float = 0.46
    most_chance_ratio: float = 1.21
    # What the slow polynomials add to b in a band that starts at 2/T, and the power of that edge
    # by which it falls. More keeps out slow waves, but also the low end of a steep spectrum.
    slow_gain: float = 0.02
    slow_decay: float = 2.51


TUNED = Tuning()
# The last orders fade out over this range of z.
_FADE_OUT = 3.3
# Over this range of BT the weights fade in. Below it, nothing tells the three sources apart.
_FADE_IN = (0.4, 1.2)
# The slow polynomials count in full from the second of these lower edges, in 1/T, to the third. A
# band that starts lower has a parabola taken out, and in a higher one the last orders suffice.
_SLOW_EDGES = (1, 1.8, 10, 20)
# The leak's shape, for coherence, is taken from the first two orders below this eigenvalue.
_OUTSIDE_EIGENVALUE = 0.005
# A strong leak contaminates the inner orders more than μ_n says. The leak that gets through is
# raised by (b/s) to this power, with the ratio capped. examples/benchmarks/intervals.py shows the
# effect on coherence's false positives under a shared drift.
_CONTAMINATION_EXPONENT = 0.075
_MAX_LEAK_RATIO = 1e6
# Further rounds of refitting s change the values little, and each costs a pass over the orders.
_ITERATIONS = 2
# These keep a flat series, in which every source is 0, from dividing 0 by 0.
_LEAST_DENSITY = 1e-40
_TINY = 1e-300
# Past this, the rounding of a threshold is below any leak, and must not underflow, which is slow.
_SHARP = 80


class Weights(NamedTuple):
    """A band's energy is Σ fitted·e_n, plus `below` times that of the orders before them."""

    fitted: Floats  # (band, order, series), never negative
    below: Floats  # (band, series)
    kept: Floats  # (band, order, series): how far each order is trusted, from 0 to 1
    sources: tuple[Floats, Floats, Floats]  # s and b, and the unit that they are in


class _Fit(NamedTuple):
    """The parts of the weights, which are named as in docs/methods.md."""

    w: Floats
    kept: Floats
    g: Floats
    weighted: Floats  # Σ g_n e_n
    fill: Floats  # what is discounted, as a fraction of what gives the band's mean density
    sources: tuple[Floats, Floats, Floats]


def fitted_orders(family: Functions, band: TaperedBand) -> range:
    """The orders that get a weight each. Earlier ones count in full, and later ones not at all."""
    stop = family.first + int(np.sum(family.eigenvalues > MIN_EIGENVALUE))
    return range(first_fitted(band), max(stop, _first_probe(family, band) + 2))


def fitted_family(band: TaperedBand) -> tuple[Functions, range]:
    """The functions that get a weight each, and their orders.

    Every route takes them from here, so that all fit the same eigenvalues.
    """
    family = functions(band.c, plunge(band.c))
    orders = fitted_orders(family, band)
    return family.select(orders), orders


def slow_polynomials(times: Floats, size: int) -> Floats:
    """The polynomials of degree 2 and 3 that are orthogonal on the record, as (time, degree).

    Their sums of squares are 2n + 1 for degree n, since a polynomial's leak grows as that does.
    """
    shapes = [times**2 - (size**2 - 1) / 12, times**3 - times * (3 * size**2 - 7) / 20]
    # These are the discrete Chebyshev polynomials, whose sums of squares have a closed form.
    squares = (
        float(size) * (size**2 - 1) * (size**2 - 4) * np.array([1 / 180, (size**2 - 9) / 2800])
    )
    return np.stack(shapes, axis=1) * np.sqrt([5, 7] / np.maximum(squares, 1e-3))


def slow_factor(band: TaperedBand, size: int, tuning: Tuning = TUNED) -> float:
    """What the slow polynomials' squared coefficients are multiplied by, to be added to b."""
    edge = band.slowest * (size - 1)
    ramp = float(np.interp(edge, _SLOW_EDGES, (0, 1, 1, 0)))
    return ramp and ramp * tuning.slow_gain * (2 / edge) ** tuning.slow_decay


class AdaptiveWeights:
    """Fits the weights of several bands at once. Their orders are padded to a common `length`."""

    def __init__(
        self,
        families: Sequence[Functions],
        bands: Sequence[TaperedBand],
        size: int,
        tuning: Tuning = TUNED,
    ) -> None:
        """`families` are the functions that get a weight each, for the host of each band."""
        self.bins, bands = FineBins(bands, families, size), hosts_of(bands, size)
        self.length, self._tuning = max(len(family.eigenvalues) for family in families), tuning
        self._patterns = np.tile([1.0, 0, 0], (len(bands), self.length, 1))  # λ, μ, q
        self._h = np.zeros((len(bands), 1, self.length))
        self._means = np.zeros((len(bands), 3, self.length))  # from e_n to s, b and ⟨p⟩/⟨q⟩
        self._at_edge = np.zeros((2, len(bands), 1))  # ⟨λ⟩/⟨q⟩ and ⟨μ⟩/⟨q⟩
        self._probes = [
            _first_probe(*pair) - pair[0].first for pair in zip(families, bands, strict=True)
        ]
        alike: dict[float, int] = {}  # Bands of one width have the same tapers.
        for index, (family, band) in enumerate(zip(families, bands, strict=True)):
            if (first := alike.setdefault(band.c, index)) == index:
                self._describe(index, family, band, size)
            for table in (self._patterns, self._h, self._means, self._at_edge.swapaxes(0, 1)):
                table[index] = table[first]
        self._in_bin = self._h * self.bins.shares[:, None]  # the part of h_n that a bin gets
        self._n_below = np.array([[family.first] for family in families], float)
        self.slow_factors = np.array([[slow_factor(band, size, tuning)] for band in bands])
        # Where the band, or all that lies outside it, is too narrow to resolve, nothing tells the
        # sources apart, and the weights fade to 1.
        narrower = np.array([[min(band.width, 1 - band.width)] for band in bands])
        self._trust = np.clip((narrower * (size - 1) - _FADE_IN[0]) / np.ptp(_FADE_IN), 0, 1)

    def _describe(self, index: int, family: Functions, band: TaperedBand, size: int) -> None:
        lam, mu, tuning = family.eigenvalues, family.complements, self._tuning
        q, h = 4 * lam * mu, np.maximum(sampled_energies(family, band, size), 1e-100)
        z = np.log(np.maximum(lam, _TINY) / np.maximum(mu, _TINY))
        inside = scipy.special.expit(tuning.inside_steepness * (z - tuning.inside_middle))
        outside = scipy.special.expit(tuning.outside_steepness * (tuning.outside_middle - z))
        outside *= np.clip((z - math.log(MIN_EIGENVALUE)) / _FADE_OUT, _TINY**0.5, 1)
        edge = (q / q.max()) ** tuning.edge_power
        self._patterns[index, : z.size] = np.stack([lam, mu, q], axis=1)
        self._h[index, 0, : z.size] = h
        means = [inside / (inside @ h), outside / (outside.sum() * h), edge / (edge @ q * h)]
        self._means[index, :, : z.size] = means
        self._at_edge[:, index, 0] = edge @ lam / (edge @ q), edge @ mu / (edge @ q)

    def __call__(self, terms: Floats, slow: Floats) -> Weights:
        """Fit the weights to the fitted orders' e_n, which are given as (band, order, series).

        `slow` is each series' sum of squared coefficients on the slow polynomials.
        """
        w, kept, g, _, fill, sources = self._fit(terms, slow)
        w *= kept
        g *= (fill * sources[0] ** 2)[:, None]
        w += g
        if self._trust.min() < 1:
            for each in (w, kept):
                each += (1 - self._trust[..., None]) * (1 - each)
        return Weights(w, 1 + self._trust * fill, kept, sources)

    def _fit(self, terms: Floats, slow: Floats) -> _Fit:
        tuning, (inside, outside, edge) = self._tuning, (self._means @ terms).swapaxes(0, 1)
        outside += self.slow_factors * slow
        unit = 1 / (inside + outside + edge + _TINY)  # keeps the squares within range
        s, b = inside * unit + _LEAST_DENSITY, outside * unit
        beyond_leak = edge * unit - tuning.edge_outside_margin * self._at_edge[1] * b
        softness = tuning.edge_softness * b + _LEAST_DENSITY
        g, w, kept = scratch.empty((3, *terms.shape))
        for _ in range(_ITERATIONS):
            excess = (beyond_leak - tuning.edge_inside_margin * self._at_edge[0] * s) / softness
            t = np.maximum(excess, 0) + np.log1p(np.exp(-np.minimum(np.abs(excess), _SHARP)))
            t *= tuning.edge_gain * softness
            self._model(s, np.maximum(tuning.leak_caution * b, s), t, out=g)
            np.divide(1, np.square(g, out=g), out=g)
            total = (self._h @ g)[:, 0]
            weighted = np.einsum("bns,bns->bs", g, terms)
            s = weighted / total * unit + _LEAST_DENSITY
        sources = (s, b, unit)
        b = np.clip(s, tuning.least_chance_ratio * b, tuning.most_chance_ratio * b)
        np.divide(self._model(s, s, t, out=w), self._model(s, b, t, out=kept), out=w)
        np.minimum(w, 1, out=kept)
        # The part of an order that is discounted is replaced by the whole band's mean density.
        lost = np.maximum(self._in_bin.sum(axis=2) - (self._in_bin @ kept)[:, 0], 0)
        total = (self._in_bin @ g)[:, 0]
        return _Fit(w, kept, g, weighted, lost / (self._n_below + total * s**2), sources)

    def _model(self, s: Floats, b: Floats, t: Floats, out: Floats) -> Floats:
        return np.matmul(self._patterns, np.stack([s, b, t], axis=1), out=out)

    def energies(self, terms: Floats, slow: Floats, below: Floats, amplitudes: Floats) -> Floats:
        """The energies as (band, series), from the fields of `Squares`."""
        if self.bins.places:
            weights = self(terms, slow)
            found = np.einsum("bns,bns->bs", weights.fitted, terms) + weights.below * below
            found[self.bins.places] = self.bins.energies(amplitudes, weights.fitted)
            return found
        w, kept, _, weighted, fill, (s, _, _) = self._fit(terms, slow)
        w *= kept
        found = np.einsum("bns,bns->bs", w, terms) + fill * (s**2 * weighted + below)
        if self._trust.min() < 1:
            found += (1 - self._trust) * (terms.sum(axis=1) - found)
        return found + below

    def counts(self, weights: Weights) -> Floats:
        """The effective number of tapers that each value rests on, as (band, series)."""
        seen = self._patterns[:, None, :, 0] * (self._h > 0) * self.bins.shares[:, None]
        return self._n_below + (seen @ weights.kept)[:, 0]

    def leaks(self, weights: Weights, coefficients: Iterable[Floats]) -> list[Floats]:
        """For `Spectrum.leak`, from each band's fitted coefficients as (part, series, order)."""
        s, b, unit = weights.sources
        seen = ((self._in_bin * self._patterns[:, None, :, 1]) @ weights.fitted)[:, 0]
        contamination = np.minimum(b / s, _MAX_LEAK_RATIO) ** _CONTAMINATION_EXPONENT
        through = seen * np.maximum(b - s, 0) / unit * contamination
        result = []
        for found, first, h, energy in zip(
            coefficients, self._probes, self._h, through, strict=True
        ):
            shape = found[..., first : first + 2] / np.sqrt(h[:, first : first + 2])
            size = np.einsum("psn,psn->s", shape, shape)
            result.append(shape * np.sqrt(energy / (size + _TINY))[:, None])
        return result


def _first_probe(family: Functions, band: TaperedBand) -> int:
    """The first of the orders that see little but the leak."""
    return max(family.first + int(np.sum(family.eigenvalues >= _OUTSIDE_EIGENVALUE)), band.n_tapers)
