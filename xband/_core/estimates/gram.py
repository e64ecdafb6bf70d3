"""Inner products between the rebuilt spectra of a bundle's channels.

Where gaps were bridged, each series was filled without knowing the other, so a pair has lost some
of what it shared. Bridging as many samples again, elsewhere, loses as much again and shows how much
that is. If a share ρ survives each time, the cross-power before either was C₁ + (C₁ − C₂)/ρ.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._base.products import product
from xband._core.routes.route import Route
from xband._core.routes.spectrum import Spectrum
from xband._core.series.bridge import bridge
from xband._core.series.piece import Samples

_MAX_BATCH = 2**20  # samples to transform at once


class Sides(NamedTuple):
    """How series are paired. They come in the order (cell, pooled, channel)."""

    channels: int
    first: int | None  # how many channels lie on the first side; None if each is on both
    pooled: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.first or self.channels, self.channels - (self.first or 0)

    def apart(self, values: Floats) -> tuple[Floats, Floats]:
        """One number a series, summed over the pool, shaped to broadcast over the pairs."""
        summed = values.reshape(-1, self.pooled, self.channels).sum(axis=1)
        return summed[:, : self.first, None], summed[:, None, self.first :]

    def inner(self, left: Floats, right: Floats) -> Floats:
        """From two (part, series, node) to (cell, channel, channel)."""
        rows = self._by_channel(left)
        columns = rows if right is left else self._by_channel(right)
        out = np.empty((len(rows), *self.shape))
        return product(rows[:, : self.first], columns[:, self.first :].swapaxes(1, 2), out)

    def _by_channel(self, parts: Floats) -> Floats:
        split = parts.reshape(len(parts), -1, self.pooled, self.channels, parts.shape[2])
        return split.transpose(1, 3, 2, 0, 4).reshape(split.shape[1], self.channels, -1)


@dataclass(frozen=True)
class Gram:
    """Of one band. Each result is (cell, channel, channel), or broadcasts to that."""

    sides: Sides
    spectrum: Spectrum  # scaled so that its squares sum to its part of the series' power
    again: Floats | None = None  # its parts once bridged again, at the same power
    survives: Floats | float = 1.0  # ρ
    noise: Floats | float = 1.0  # the factor by which bridging and overlap raise the variance

    def real(self) -> Floats:
        return self._restored(lambda parts: self.sides.inner(parts, parts))

    def imaginary(self, onesided: bool) -> Floats:
        # In a onesided band about 0, the mirror half would cancel the phase.
        signs = np.where(onesided & (self.spectrum.nodes.frequencies < 0), -1, 1)

        def of(parts: Floats) -> Floats:
            real, imaginary = parts[:1] * signs, parts[1:]
            lead = self.sides.inner(imaginary, real)
            lag = self.sides.inner(real, imaginary) if self.sides.first else lead.swapaxes(1, 2)
            return lead - lag

        return self._restored(of)

    def powers(self) -> tuple[Floats, Floats]:
        return self.sides.apart(self.spectrum.total())

    def variance(self) -> Floats:
        """Of the cross-power of independent series: Σ IˣIʸ, on smoothed periodograms."""
        cells = (self.spectrum.nodes.to_cells @ self.spectrum.energies().T).T[None]
        return self.sides.inner(cells, cells) * self.noise

    def leak(self) -> Floats:
        return self.sides.inner(self.spectrum.leak, self.spectrum.leak)

    def _restored(self, of: Callable[[Floats], Floats]) -> Floats:
        once = of(self.spectrum.parts)
        return once if self.again is None else once + (once - of(self.again)) / self.survives


def grams(piece: Samples, sides: Sides) -> Iterator[tuple[int, Array, Gram]]:
    """For each band of the piece: its place in the plan, the cells they are from, and the Gram."""
    order = np.lexsort((piece.rows, piece.starts, piece.rows // sides.channels))
    step, route = sides.channels * sides.pooled, piece.plan.build()
    cells, present = piece.rows[order[::step]] // step, piece.present[order]
    roots = np.sqrt(np.broadcast_to(piece.weights, (order.size, len(piece.bands))))[order].T[
        ..., None
    ]
    spectra = _spectra(route, piece.values, order, roots)
    if piece.missing is None:
        found = [Gram(sides, spectrum) for spectrum in spectra]
    else:
        values = piece.values.copy()
        bridge(values, np.roll(piece.missing, round(0.382 * piece.plan.size), axis=1))
        missing = piece.missing[order]
        gaps = np.count_nonzero(missing[:, 1:] & ~missing[:, :-1], axis=1)
        run = np.maximum(np.count_nonzero(missing, axis=1), 1) / np.maximum(gaps, 1)
        twice = zip(spectra, _spectra(route, values, order, roots), strict=True)
        found = [_bridged(sides, once, again, present, run) for once, again in twice]
    fresh = np.broadcast_to(piece.fresh, (order.size, len(piece.bands)))[order[::step]]
    for band, gram, share in zip(piece.bands, found, fresh.T, strict=True):
        yield band, cells, replace(gram, noise=gram.noise / share[:, None, None])


def _bridged(
    sides: Sides, spectrum: Spectrum, twice: Spectrum, present: Floats, run: Floats
) -> Gram:
    power, other = (np.maximum(each.total(), 1e-300) for each in (spectrum, twice))
    again = twice.parts * (np.sqrt(power) / np.sqrt(other))[:, None]
    kept = np.clip(np.einsum("psn,psn->s", spectrum.parts, again) / power, present, 1)
    # Within a run of missing samples, the two series' draws keep much of what they share.
    survives, alike = (np.multiply(*sides.apart(each)) for each in (kept ** (run**-0.5), kept))
    noise = 1 + 2 * (1 + survives) * (1 - alike) / survives**2
    return Gram(sides, spectrum, again, survives, noise)


def _spectra(route: Route, values: Array, order: Array, roots: Floats) -> list[Spectrum]:
    """Of the series in this order, a few at a time: one bundle may hold hours of many channels."""
    batch, found = max(_MAX_BATCH // route.size, 1), list[list[Spectrum]]()
    for some in (slice(start, start + batch) for start in range(0, order.size, batch)):
        with scratch.temporary():
            spectra = route.spectra(values[order[some]])
            found.append(list(map(Spectrum.scaled, spectra, roots[:, some])))
    return found[0] if len(found) == 1 else list(map(Spectrum.joined, zip(*found, strict=True)))
