"""What the two routes have in common, and which tapers each method applies to a band.

A route is one way of applying a plan's tapers. An order n numbers a band's tapers, from the most
concentrated. The plunge is the short range of orders in which their eigenvalues fall from 1 to 0.
"""

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from xband._base.arrays import Array, Floats
from xband._base.cache import cached_table
from xband._core.routes import few_periods
from xband._core.routes.band_spectrum import Spectrum
from xband._prolate.quadrature import gauss
from xband._prolate.tapered_band import TaperedBand, plunge

# The complete method sums the orders down to this eigenvalue. That makes it exact in amplitude and
# not only in energy, which `bounds` relies on.
_EXACT_FLOOR = 1e-30
# Tapers with less than this fraction of their energy outside the band need no adaptive weight. It
# keeps out a neighbour up to about 120 dB stronger, and each further decade costs about one taper.
_NEGLIGIBLE_LEAK = 1e-12
# The adaptive method measures the leak with the orders down to this eigenvalue. Leaks from both
# sides of a band beat against each other along the orders, and can cancel over a shorter range.
# Each further decade costs about one taper. examples/benchmarks/tune_weights.py has such cases.
MIN_EIGENVALUE = 1e-10
# Each order past this eigenvalue oscillates once more across the band, and needs more nodes.
_FORMED_FLOOR = 1e-6
# The matrix route is seldom cheaper above this BT, and streaming stops below it.
_NARROW_TIME_BANDWIDTH = 256

Method = Literal["truncated", "complete", "adaptive"]


def all_orders(method: Method, band: TaperedBand) -> range:
    """Every order that matters, for summing them one by one."""
    if method == "truncated":
        return range(band.n_tapers)
    return range((plunge(band.c, _EXACT_FLOOR) if method == "complete" else plunge(band.c)).stop)


def spectrum_rule(method: Method, band: TaperedBand) -> tuple[Floats, Floats]:
    """The Gauss rule on [−1, 1] at whose nodes every route gives a narrow band's spectrum.

    Degrees of freedom depend a little on the nodes, and they must not depend on the route.
    """
    formed = plunge(band.c, _FORMED_FLOOR).stop
    orders = plunge(band.c, MIN_EIGENVALUE) if method == "adaptive" else all_orders(method, band)
    beyond = max(orders.stop - formed, 0)
    return gauss(-1, 1, cycles=2 * band.c / math.pi + beyond)


def is_narrow(band: TaperedBand) -> bool:
    """Whether more than one route may be chosen for the band. Wider ones always take the FFT."""
    return 2 * band.c / math.pi <= _NARROW_TIME_BANDWIDTH


def first_fitted(band: TaperedBand) -> int:
    """The orders before this one leak too little to need adaptive weights."""
    return plunge(band.c, _NEGLIGIBLE_LEAK).start


def orders_beside_total(method: Method, band: TaperedBand) -> range | None:
    """The few orders that matter once the sum over all is known, or None if it does not help."""
    transition = plunge(band.c)
    if method == "complete":
        return range(0)
    if method == "adaptive":
        return range(first_fitted(band), transition.stop) if transition.start else None
    if band.n_tapers < max(transition.start, 1):
        return None
    return range(band.n_tapers, transition.stop)


class Squares(NamedTuple):
    """The squared coefficients e_n of a block, from which its energies follow."""

    fitted: Floats  # (band, order, series), for the orders that get a weight each
    slow: Floats  # (series,): the sum over the slow polynomials
    below: Floats  # (band, series): the sum over the orders that count in full
    amplitudes: Floats  # (part, bin, order, series): the C_n/iⁿ that narrow bins are rebuilt from


class Route(ABC):
    """Applies a plan's tapers to a block of (series, time)."""

    size: int

    @cached_table
    def of_shapes(self) -> Floats:
        """The energy that each slow polynomial leaks into each band, as (degree, band)."""
        shapes = few_periods.on_record(few_periods.shapes, self.size)
        return self.energies(shapes.T.copy()).copy()

    @abstractmethod
    def coefficients(self, block: Array) -> Array:
        """The complex C_n as (series, taper), band after band."""

    @abstractmethod
    def squares(self, block: Array, means: Array | None = None) -> Squares:
        """Apply the tapers. Any `means` are subtracted while reading the block."""

    @abstractmethod
    def weighted(self, squares: Squares) -> Floats:
        """The energies as (series, band)."""

    def energies(self, block: Array, means: Array | None = None) -> Floats:
        return self.weighted(self.squares(block, means))

    @abstractmethod
    def spectra(self, block: Array) -> list[Spectrum]:
        """Each band's spectrum. It is in scratch memory, so it must not outlive the block."""
