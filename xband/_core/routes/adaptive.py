"""Weights that keep out what leaks into a band, and keep a tone that lies on its edge.

Taper n has the fraction λ_n of its energy inside the band, and μ_n = 1 − λ_n outside it. Let e_n be
its squared coefficient, and h_n its energy on the record's samples. Then every p_n = e_n/h_n
estimates the spectral density. Three sources feed it, each with its own pattern over the orders:

    p_n ≈ λ_n·s + μ_n·b + q_n·t

Here s is the density inside the band, b that of the leak from outside, and t that on the edge,
whose pattern q = 4λμ is that of dλ/dc. The weights are Thomson's, for the fitted s, b and t.
docs/methods.md gives the formulas. The constants were tuned together, on tones, tides, power laws
and real records: examples/benchmarks/accuracy.py, edges.py and recordings.py show their effect.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xband._base import scratch
from xband._base.arrays import Floats
from xband._core.routes.route import first_fitted
from xband._prolate.tapers import Functions, TaperedBand, sampled_energies

# Orders with a smaller eigenvalue see too little of anything to matter.
MIN_EIGENVALUE = 1e-6
# The orders from which s, b and t are first estimated: those with μ below, λ below and q above
# these. Looser limits give steadier estimates, but each then holds more of the other two sources.
_INSIDE_COMPLEMENT = 1e-6
_OUTSIDE_EIGENVALUE = 0.005
_EDGE_PATTERN = 0.36
# The edge is credited only with what exceeds these multiples of s and b, since both are noisy.
_EDGE_INSIDE_MARGIN = 1.5
_EDGE_OUTSIDE_MARGIN = 2.5
# What remains is scaled up again, so that a tone on the edge keeps half its power in the band.
_EDGE_GAIN = 2.5
# While s is refitted, the leak is overstated by this factor, so that it does not pass for signal.
_LEAK_CAUTION = 2.0
# If s lies between these multiples of b, the difference may be chance, and no order is reweighted.
_CHANCE_RATIOS = (0.5, 1.28)
# Over this range of BT the weights fade in. Below it, nothing tells the three sources apart.
_FADE_IN = (0.4, 1.2)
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


class Weights(NamedTuple):
    """A band's energy is Σ fitted·e_n, plus `below` times that of the orders before them."""

    fitted: Floats  # (band, order, series), never negative
    below: Floats  # (band, series)
    kept: Floats  # (band, order, series): how far each order is trusted, from 0 to 1
    sources: tuple[Floats, Floats, Floats]  # s and b, and the unit that they are in


def fitted_orders(family: Functions, band: TaperedBand) -> range:
    """The orders that get a weight each. Earlier ones count in full, and later ones not at all."""
    stop = family.first + int(np.sum(family.eigenvalues > MIN_EIGENVALUE))
    return range(first_fitted(band), max(stop, _first_probe(family, band) + 2))


class AdaptiveWeights:
    """Fits the weights of several bands at once. Their orders are padded to a common `length`."""

    def __init__(
        self, families: Sequence[Functions], bands: Sequence[TaperedBand], size: int
    ) -> None:
        self.length = max(len(family.eigenvalues) for family in families)
        self._patterns = np.tile([1.0, 0, 0], (len(bands), self.length, 1))  # λ, μ, q
        self._h = np.zeros((len(bands), 1, self.length))
        self._means = np.zeros((len(bands), 3, self.length))  # from e_n to s, b and ⟨p⟩/⟨q⟩
        self._at_edge = np.zeros((2, len(bands), 1))  # ⟨λ⟩/⟨q⟩ and ⟨μ⟩/⟨q⟩
        self._probes = [
            _first_probe(*pair) - pair[0].first for pair in zip(families, bands, strict=True)
        ]
        for index, (family, band) in enumerate(zip(families, bands, strict=True)):
            self._describe(index, family, band, size)
        self._n_below = np.array([[family.first] for family in families], float)
        # Where the band, or all that lies outside it, is too narrow to resolve, nothing tells the
        # sources apart, and the weights fade to 1.
        narrower = np.array([[min(band.width, 1 - band.width)] for band in bands])
        self._trust = np.clip((narrower * (size - 1) - _FADE_IN[0]) / np.ptp(_FADE_IN), 0, 1)

    def _describe(self, index: int, family: Functions, band: TaperedBand, size: int) -> None:
        lam, mu = family.eigenvalues, family.complements
        q, h = 4 * lam * mu, np.maximum(sampled_energies(family, band, size), 1e-100)
        n = family.first + np.arange(lam.size)
        best = (mu < _INSIDE_COMPLEMENT) | (n == family.first)
        probes = n >= family.first + self._probes[index]
        edge = (q > _EDGE_PATTERN) | (n == band.n_tapers - 1) | (n == band.n_tapers)
        self._patterns[index, : n.size] = np.stack([lam, mu, q], axis=1)
        self._h[index, 0, : n.size] = h
        means = [best / (best @ h), probes / (probes.sum() * h), edge / (edge @ q * h)]
        self._means[index, :, : n.size] = means
        self._at_edge[:, index, 0] = edge @ lam / (edge @ q), edge @ mu / (edge @ q)

    def __call__(self, terms: Floats) -> Weights:
        """Fit the weights to the fitted orders' e_n, which are given as (band, order, series)."""
        inside, outside, edge = (self._means @ terms).swapaxes(0, 1)
        unit = 1 / (inside + outside + edge + _TINY)  # keeps the squares within range
        s, b = inside * unit + _LEAST_DENSITY, outside * unit
        beyond_leak = edge * unit - _EDGE_OUTSIDE_MARGIN * self._at_edge[1] * b
        g, w, kept = scratch.empty((3, *terms.shape))
        for _ in range(_ITERATIONS):
            t = _EDGE_GAIN * np.maximum(beyond_leak - _EDGE_INSIDE_MARGIN * self._at_edge[0] * s, 0)
            self._model(s, np.maximum(_LEAK_CAUTION * b, s), t, out=g)
            np.divide(1, np.square(g, out=g), out=g)
            total = (self._h @ g)[:, 0]
            s = np.einsum("bns,bns->bs", g, terms) / total * unit + _LEAST_DENSITY
        sources = (s, b, unit)
        b = np.clip(s, _CHANCE_RATIOS[0] * b, _CHANCE_RATIOS[1] * b)
        np.divide(self._model(s, s, t, out=w), self._model(s, b, t, out=kept), out=w)
        w *= np.minimum(w, 1, out=kept)
        # The part of an order that is discounted is replaced by the whole band's mean density.
        lost = np.maximum(self._h.sum(axis=2) - (self._h @ kept)[:, 0], 0)
        fill = lost / (self._n_below + total * s**2)
        g *= (fill * s**2)[:, None]
        w += g
        if self._trust.min() < 1:
            for each in (w, kept):
                each += (1 - self._trust[..., None]) * (1 - each)
        return Weights(w, 1 + self._trust * fill, kept, sources)

    def _model(self, s: Floats, b: Floats, t: Floats, out: Floats) -> Floats:
        return np.matmul(self._patterns, np.stack([s, b, t], axis=1), out=out)

    def energies(self, terms: Floats, below: Floats) -> Floats:
        """The energies as (band, series). `below` is Σ e_n over the orders that count in full."""
        weights = self(terms)
        return np.einsum("bns,bns->bs", weights.fitted, terms) + weights.below * below

    def counts(self, weights: Weights) -> Floats:
        """The effective number of tapers that each value rests on, as (band, series)."""
        seen = self._patterns[:, None, :, 0] * (self._h > 0)
        return self._n_below + (seen @ weights.kept)[:, 0]

    def leaks(self, weights: Weights, coefficients: Iterable[Floats]) -> list[Floats]:
        """For `Spectrum.leak`, from each band's fitted coefficients as (part, series, order)."""
        s, b, unit = weights.sources
        seen = ((self._h * self._patterns[:, None, :, 1]) @ weights.fitted)[:, 0]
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
    """The first of the orders that see little but the leak, and so are used to measure it."""
    return max(family.first + int(np.sum(family.eigenvalues >= _OUTSIDE_EIGENVALUE)), band.n_tapers)
