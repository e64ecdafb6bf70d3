"""Weights that keep out what leaks into a band, and keep a tone on its edge.

With h_n = Σ_j ψ_n(t_j)², every p_n = e_n/h_n estimates the spectral density. Three sources feed it,
each with its own pattern over the orders, where μ = 1 − λ and q = 4λμ:

    p_n ≈ λ_n·s + μ_n·b + q_n·t          (inside the band, outside it, on its edge)

The edge's pattern is that of dλ/dc. The weights are Thomson's, for the fitted s, b and t. The
constants were tuned together, on tones, tides, power laws and real records: see docs/methods.md.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xband._base import scratch
from xband._base.arrays import Floats
from xband._core.routes.route import first_fitted
from xband._prolate.tapers import Functions, TaperedBand, sampled_energies

_ITERATIONS = 2
_TINY = 1e-300


class Weights(NamedTuple):
    """A band's energy is Σ fitted·e_n, plus `below` times that of the orders before them."""

    fitted: Floats  # (band, order, series), never negative
    below: Floats  # (band, series)
    kept: Floats  # (band, order, series): how far each order is trusted, from 0 to 1
    sources: tuple[Floats, Floats, Floats]  # s and b, and the unit that they are in


def fitted_orders(family: Functions, band: TaperedBand) -> range:
    """Those after these see too little to matter."""
    stop = family.first + int(np.sum(family.eigenvalues > 1e-6))
    return range(first_fitted(band), max(stop, _first_probe(family, band) + 2))


class AdaptiveWeights:
    """For several bands at once. Each has its fitted orders, padded to a common `length`."""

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
        self._trust = np.clip((narrower * (size - 1) - 0.4) / 0.8, 0, 1)

    def _describe(self, index: int, family: Functions, band: TaperedBand, size: int) -> None:
        lam, mu = family.eigenvalues, family.complements
        q, h = 4 * lam * mu, np.maximum(sampled_energies(family, band, size), 1e-100)
        n = family.first + np.arange(lam.size)
        best = (mu < 1e-6) | (n == family.first)
        probes = n >= family.first + self._probes[index]
        edge = (q > 0.36) | (n == band.n_tapers - 1) | (n == band.n_tapers)
        self._patterns[index, : n.size] = np.stack([lam, mu, q], axis=1)
        self._h[index, 0, : n.size] = h
        means = [best / (best @ h), probes / (probes.sum() * h), edge / (edge @ q * h)]
        self._means[index, :, : n.size] = means
        self._at_edge[:, index, 0] = edge @ lam / (edge @ q), edge @ mu / (edge @ q)

    def __call__(self, terms: Floats) -> Weights:
        """From the fitted orders' e_n, as (band, order, series)."""
        inside, outside, edge = (self._means @ terms).swapaxes(0, 1)
        unit = 1 / (inside + outside + edge + _TINY)  # keeps the squares within range
        s, b = inside * unit + 1e-40, outside * unit  # a flat series has s = b = t = 0
        beyond_leak = edge * unit - 2.5 * self._at_edge[1] * b
        g, w, kept = scratch.empty((3, *terms.shape))
        for _ in range(_ITERATIONS):
            t = 2.5 * np.maximum(beyond_leak - 1.5 * self._at_edge[0] * s, 0)
            self._model(s, np.maximum(2 * b, s), t, out=g)
            np.divide(1, np.square(g, out=g), out=g)
            total = (self._h @ g)[:, 0]
            s = np.einsum("bns,bns->bs", g, terms) / total * unit + 1e-40
        sources = (s, b, unit)
        b = np.clip(s, b / 2, 1.28 * b)  # no reweighting on weak evidence
        np.divide(self._model(s, s, t, out=w), self._model(s, b, t, out=kept), out=w)
        w *= np.minimum(w, 1, out=kept)
        # What an order is not trusted for is filled in at the density of the band as a whole.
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
        """As (band, series), given Σ e_n of the orders below too."""
        weights = self(terms)
        return np.einsum("bns,bns->bs", weights.fitted, terms) + weights.below * below

    def counts(self, weights: Weights) -> Floats:
        """How many tapers' worth of evidence each value rests on, as (band, series)."""
        seen = self._patterns[:, None, :, 0] * (self._h > 0)
        return self._n_below + (seen @ weights.kept)[:, 0]

    def leaks(self, weights: Weights, coefficients: Iterable[Floats]) -> list[Floats]:
        """For `Spectrum.leak`, from each band's fitted coefficients as (part, series, order)."""
        s, b, unit = weights.sources
        seen = ((self._h * self._patterns[:, None, :, 1]) @ weights.fitted)[:, 0]
        # A leak reaches the inner orders, which a strong one contaminates, more than μ_n says.
        through = seen * np.maximum(b - s, 0) / unit * np.minimum(b / s, 1e6) ** 0.075
        result = []
        for found, first, h, energy in zip(
            coefficients, self._probes, self._h, through, strict=True
        ):
            shape = found[..., first : first + 2] / np.sqrt(h[:, first : first + 2])
            size = np.einsum("psn,psn->s", shape, shape)
            result.append(shape * np.sqrt(energy / (size + _TINY))[:, None])
        return result


def _first_probe(family: Functions, band: TaperedBand) -> int:
    """From this order on, the tapers see little but the leak."""
    return max(family.first + int(np.sum(family.eigenvalues >= 0.005)), band.n_tapers)
