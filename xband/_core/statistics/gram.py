"""Inner products between the spectra of a bundle's channels.

Where gaps were filled, each series' spectrum is that of its conditional mean, scaled to its
expected power. That misses what the two series share within the gaps. So where it could matter, the
pair is filled under one model of both, and its coherency is taken from that.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats, batches
from xband._base.products import product, squared_norms
from xband._core.routes.band_spectrum import Spectrum
from xband._core.series.imputation import impute
from xband._core.series.sampled import SampledSegments
from xband._core.series.slow_waves import checked_bands

_MAX_BATCH = 2**19  # samples to transform or to fill at once, which bounds the memory
# Filling two series apart lowers their coherence by up to the sum of their imputed fractions. Over
# this range of that sum, the joint fill takes over. It costs a fit for every pair.
_JOINT_FILL = (0.03, 0.05)


class Sides(NamedTuple):
    """How series are paired. They come in the order (cell, pooled, channel)."""

    channels: int
    first: int | None  # how many channels lie on the first side; None if each is on both
    pooled: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.first or self.channels, self.channels - (self.first or 0)

    def apart(self, values: Floats) -> tuple[Floats, Floats]:
        """Values of (series, …), summed over the pool, as the first and the second of each pair."""
        summed = values.reshape(-1, self.pooled, self.channels, *values.shape[1:]).sum(axis=1)
        return summed[:, : self.first, None], summed[:, None, self.first :]

    def greater(self, values: Array) -> Array:
        """The greater of each pair's two, from (series, …) to (bundle, channel, channel, …)."""
        by_channel = values.reshape(-1, self.channels, *values.shape[1:])
        return np.maximum(by_channel[:, : self.first, None], by_channel[:, None, self.first :])

    def inner(self, left: Floats, right: Floats) -> Floats:
        """From two (part, series, node) to (cell, channel, channel)."""
        rows = self._by_channel(left)
        columns = rows if right is left else self._by_channel(right)
        out = np.empty((len(rows), *self.shape))
        return product(rows[:, : self.first], columns[:, self.first :].swapaxes(1, 2), out)

    def _by_channel(self, components: Floats) -> Floats:
        split = components.reshape(
            len(components), -1, self.pooled, self.channels, components.shape[2]
        )
        return split.transpose(1, 3, 2, 0, 4).reshape(split.shape[1], self.channels, -1)


@dataclass(frozen=True)
class Gram:
    """The products in one band. Each result is (cell, channel, channel), or broadcasts to that."""

    sides: Sides
    spectrum: Spectrum  # scaled so that its squares sum to its part of the series' power
    imputed: Floats  # the fraction of each series' power that is drawn from its model
    non_overlapping: Floats
    leaked: Floats  # each series' power if that is mostly a slow wave's leak, and otherwise 0
    joint_weight: Floats | float = 0.0
    joint_coherency: Array | None = None
    joint_resolution: Floats | float = 1.0  # how far the pair's model resolves the band, up to 1

    def real(self) -> Floats:
        apart = self.sides.inner(self.spectrum.components, self.spectrum.components)
        return (
            apart if self.joint_coherency is None else self._blend(apart, self.joint_coherency.real)
        )

    def imaginary(self, onesided: bool) -> Floats:
        components = self.spectrum.components
        real, imaginary = components[:1] * _mirror_signs(self.spectrum, onesided), components[1:]
        lead = self.sides.inner(imaginary, real)
        apart = lead - (
            self.sides.inner(real, imaginary) if self.sides.first else lead.swapaxes(1, 2)
        )
        return (
            apart if self.joint_coherency is None else self._blend(apart, self.joint_coherency.imag)
        )

    def powers(self) -> tuple[Floats, Floats]:
        return self.sides.apart(self.spectrum.total())

    def variance(self) -> Floats:
        """The variance of independent series' cross-power: Σ IˣIʸ, on smoothed periodograms."""
        cells = (self.spectrum.nodes.to_cells @ self.spectrum.energies().T).T
        return self._variance_from(cells[None])

    def bartlett_variance(self) -> Floats:
        """The same without smoothing, which blurs a narrow rhythm. It is noisy in one record."""
        return self._variance_from(self.spectrum.bartlett_terms())

    def envelope_products(self) -> tuple[Floats, Floats]:
        """The mean product of two series' envelopes, and the product of their means.

        The first is greater if the two are strong at the same times, as after a stimulus.
        """
        envelopes = self.spectrum.envelope()[None]
        means = envelopes.mean(axis=2, keepdims=True)
        mean_product = self.sides.inner(envelopes, envelopes) / envelopes.shape[2]
        return mean_product, self.sides.inner(means, means)

    def _variance_from(self, terms: Floats) -> Floats:
        """The inner products of (part, series, term), with an allowance for gaps.

        Let g be the product of the fractions that are measured. Where the model resolves the band,
        it makes up for the gaps, and so multiplies the variance by 1/g. Where it is too smooth for
        that, the gaps add nothing to the cross-power, and the factor is √g at most.
        """
        terms = terms / np.sqrt(self.non_overlapping[:, None])
        variance = self.sides.inner(terms, terms)
        if not self.imputed.any():
            return variance
        measured = np.maximum(np.multiply(*self.sides.apart(1 - self.imputed)), 1e-9)
        smooth = self.joint_weight * (1 - self.joint_resolution)
        return variance * (smooth * measured**0.5 + (1 - smooth) / measured)

    def leak(self) -> Floats:
        return self.sides.inner(self.spectrum.leak, self.spectrum.leak)

    def _blend(self, apart: Floats, coherency: Floats) -> Floats:
        first, second = map(np.sqrt, self.powers())
        return apart + self.joint_weight * (coherency * first * second - apart)


def grams(
    segments: SampledSegments, sides: Sides, onesided: bool
) -> Iterator[tuple[int, Array, Gram]]:
    """For each band of the segments: its place in the plan, their series, and their Gram."""
    order = np.lexsort((segments.rows, segments.starts, segments.rows // sides.channels))
    shape = (order.size, len(segments.bands))
    scales = np.broadcast_to(segments.weights / segments.plan.size, shape)
    imputed: Floats = np.zeros(shape)
    if segments.draws is not None:
        energies, imputed = segments.expected_energies()
        scales = scales * energies / np.maximum(segments.energies(), 1e-300)
    spectra = _spectra(segments, order, np.sqrt(scales[order]).T[..., None])
    leaked = np.zeros(shape)
    for column in np.flatnonzero(checked_bands(segments.plan)):
        leaked[order, column] = spectra[column].total()
    leaked *= segments.slow_leaks(leaked / np.maximum(scales, 1e-300))
    by_series = (imputed, np.broadcast_to(segments.non_overlapping, shape), leaked)
    columns = (each[order].T for each in by_series)
    found = [Gram(sides, *each) for each in zip(spectra, *columns, strict=True)]
    if segments.draws is not None:
        found = _with_joint_fills(found, segments, order.reshape(-1, sides.channels), onesided)
    for band, gram in zip(segments.bands, found, strict=True):
        yield band, segments.rows[order], gram


def _with_joint_fills(
    found: list[Gram], segments: SampledSegments, places: Array, onesided: bool
) -> list[Gram]:
    """`places` are those of each bundle's channels among the segments."""
    sides = found[0].sides
    weights = np.interp([np.add(*sides.apart(gram.imputed)) for gram in found], _JOINT_FILL, (0, 1))
    needed = weights.any(axis=0)
    cell, i, j = np.nonzero(needed if sides.first else np.triu(needed, 1))
    pairs = np.stack([places[cell, i], places[cell, j + (sides.first or 0)]], axis=1)
    coherencies, memory = np.zeros(weights.shape, complex), np.zeros(needed.shape)
    batch = max(_MAX_BATCH // (2 * segments.plan.size), 1)
    for some in batches(len(pairs), batch):
        at = cell[some], i[some], j[some]
        coherencies[:, *at], memory[at] = _joint_coherency(segments, pairs[some], onesided)
    if not sides.first:
        coherencies += coherencies.conj().swapaxes(2, 3) + np.eye(sides.channels)
        memory += memory.swapaxes(1, 2)
    # A model of memory q has 2q + 1 cross-covariances with which to shape the whole spectrum.
    resolutions = [np.minimum(2 * band.width * (2 * memory + 1), 1) for band in segments.plan.bands]
    return [
        replace(gram, joint_weight=weight, joint_coherency=coherency, joint_resolution=resolution)
        for gram, weight, coherency, resolution in zip(
            found, weights, coherencies, resolutions, strict=True
        )
    ]


def _joint_coherency(
    segments: SampledSegments, pairs: Array, onesided: bool
) -> tuple[Array, Array]:
    """The coherency as (band, pair), and the memory of each pair's model.

    The cross-power and both powers are averaged over the draws before they are divided.
    """
    assert segments.unfilled
    # The draws depend on which series comes first, so an order is fixed that ignores their units.
    keys = np.abs(segments.values[pairs, 0]) ** 2 / (squared_norms(segments.values[pairs]) + 1e-300)
    swapped = keys[:, 0] > keys[:, 1]
    pairs = np.where(swapped[:, None], pairs[:, ::-1], pairs)
    values, missing = segments.unfilled
    filled, memory = impute(values[pairs], missing[pairs], segments.starts[pairs[:, 0]])
    filled = filled.reshape(len(filled), pairs.size, -1)

    def products(completed: SampledSegments) -> Array:
        found = []
        for spectrum in completed.spectra():
            both = spectrum.components[0] + 1j * spectrum.components[1]
            cross = both[0::2] * both[1::2].conj()
            cross.imag *= _mirror_signs(spectrum, onesided)
            found.append([cross.sum(axis=1), *spectrum.total().reshape(-1, 2).T])
        return np.array(found)

    jointly_filled = replace(segments.holding(filled[0]), draws=filled[1:])
    cross, first, second = jointly_filled.average(products).swapaxes(0, 1)
    coherency = cross / np.maximum(np.sqrt(first.real) * np.sqrt(second.real), 1e-300)
    return np.where(swapped, coherency.conj(), coherency), memory


def _mirror_signs(spectrum: Spectrum, onesided: bool) -> Array:
    """In a one-sided band about 0, the mirror half would cancel the phase, so it is reversed."""
    return np.where(onesided & (spectrum.nodes.frequencies < 0), -1, 1)


def _spectra(segments: SampledSegments, order: Array, factors: Floats) -> list[Spectrum]:
    """The scaled spectra in this order, a few at a time, since a bundle may hold hours of data."""
    route, values = segments.plan.build(), segments.values
    batch, found = max(_MAX_BATCH // route.size, 1), list[list[Spectrum]]()
    for some in batches(order.size, batch):
        with scratch.temporary():
            spectra = route.spectra(values[order[some]])
            found.append(list(map(Spectrum.scaled, spectra, factors[:, some])))
    return found[0] if len(found) == 1 else list(map(Spectrum.joined, zip(*found, strict=True)))
