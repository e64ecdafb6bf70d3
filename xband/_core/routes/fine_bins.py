"""Bins that are too narrow to keep out leakage, and so are cut from a wider band.

A band narrower than about 6/T has no taper to spare: all of them see a strong drift. So the tapers
and the weights are those of a *host*, a band of 6/T around the bin. The host's spectrum is rebuilt
from its weighted coefficients, and the bin gets the part that lies between its own edges.
"""

import math
from collections.abc import Sequence

import numpy as np

from xband._base import scratch
from xband._base.arrays import Floats, batches
from xband._base.products import product
from xband._core.routes.band_spectrum import Nodes
from xband._core.routes.route import spectrum_rule
from xband._prolate.tapered_band import Functions, TaperedBand, default_count

# A host is this many 1/T wide. A narrower one lets a drift through, and a wider one lets a strong
# line reach more of the bins beside it. examples/benchmarks/spectra.py shows the errors.
_HOST_WIDTH = 6
# A host starts no lower than this many 1/T, unless its bin does. A lower one would hold a part of
# any drift, and with a higher one more bins would lie at their host's edge, where it is least sure.
_LEAST_HOST_EDGE = 3
# A bin that falls short of a host's width by less than this fraction does so only by rounding.
_ROUNDING = 1e-9
# Bins are rebuilt this many coefficients at a time, which stay in the processor's cache.
_BATCH_TERMS = 2**14


def host_of(band: TaperedBand, size: int) -> TaperedBand:
    """The band whose tapers are applied. It is the band itself, unless that is a narrow bin."""
    width = _HOST_WIDTH / size
    if not band.is_bin or band.width > width * (1 - _ROUNDING):
        return band
    least_edge = _LEAST_HOST_EDGE / size
    lowest = min(band.low, least_edge) if band.low >= 0 else -0.5
    highest = max(band.high, -least_edge) if band.high <= 0 else 0.5
    width = min(width, highest - lowest)
    low = min(max(band.centre - width / 2, lowest), highest - width)
    c = math.pi * width * (size - 1) / 2
    return TaperedBand(low, low + width, c, default_count(c))


def hosts_of(bands: Sequence[TaperedBand], size: int) -> tuple[TaperedBand, ...]:
    return tuple(host_of(band, size) for band in bands)


class FineBins:
    """From the hosts' coefficients and weights to the energies and spectra of their bins.

    The *amplitudes* are the hosts' C_n/iⁿ, as (part, bin, order, series). The parts are the real
    and the imaginary one, and any others whose energies are to be added to theirs.
    """

    def __init__(
        self, bands: Sequence[TaperedBand], families: Sequence[Functions], size: int
    ) -> None:
        """`families` are the functions that are weighted, for the host of each of the bands."""
        hosts = hosts_of(bands, size)
        self.places = [place for place, band in enumerate(bands) if hosts[place] is not band]
        self.n_orders = max((len(families[place].eigenvalues) for place in self.places), default=0)
        self._on_nodes = {
            place: _on_nodes(bands[place], hosts[place], families[place], size)
            for place in self.places
        }
        # This is the fraction of each order's energy that lies in the band, as (band, order).
        self.shares = np.ones((len(bands), max(len(family.eigenvalues) for family in families)))
        # A triangular factor gives the same energy as the table does, with fewer rows.
        self._factors = np.zeros((len(self.places), self.n_orders, self.n_orders))
        for factor, (place, (_, table)) in zip(self._factors, self._on_nodes.items(), strict=True):
            self.shares[place, : len(table)] = np.square(table).sum(axis=1)
            triangle = np.linalg.qr(table.T, "r")
            factor[: len(triangle), : len(table)] = triangle

    def no_amplitudes(self, count: int) -> Floats:
        """Room for the amplitudes of this many series, in scratch memory."""
        amplitudes = scratch.empty((2, len(self.places), self.n_orders, count))
        amplitudes[...] = 0
        return amplitudes

    def energies(self, amplitudes: Floats, weights: Floats) -> Floats:
        """The bins' energies as (bin, series), given every band's (band, order, series) weights."""
        count = amplitudes.shape[-1]
        energies = np.empty((len(self.places), count))
        for some in batches(len(self.places), max(_BATCH_TERMS // (self.n_orders * count + 1), 1)):
            with scratch.temporary():
                roots = np.sqrt(weights[self.places[some], : self.n_orders])
                weighted = amplitudes[:, some] * roots
                rebuilt = product(self._factors[some], weighted, scratch.empty(weighted.shape))
                energies[some] = np.einsum("pbns,pbns->bs", rebuilt, rebuilt)
        return energies

    def on_nodes(self, place: int) -> tuple[Nodes, Floats] | None:
        """The nodes of a band that is such a bin, and its host's tapers there, as (order, node)."""
        return self._on_nodes.get(place)


def _on_nodes(
    band: TaperedBand, host: TaperedBand, family: Functions, size: int
) -> tuple[Nodes, Floats]:
    """The host's own Gauss rule is moved onto the bin, for which it has nodes to spare."""
    x, weights = spectrum_rule("adaptive", host)
    nodes = Nodes(band.centre + x * band.width / 2, weights * band.width / 2, size)
    in_host = np.clip(2 * (nodes.frequencies - host.centre) / host.width, -1, 1)
    return nodes, family(in_host) * np.sqrt(2 * nodes.widths / host.width)
