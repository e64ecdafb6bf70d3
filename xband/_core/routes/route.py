"""x"""

import functools
from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from xband._base.arrays import Array, Floats
from xband._core.routes.spectrum import Spectrum
from xband._prolate.tapers import TaperedBand, plunge

Method = Literal["truncated", "complete", "adaptive"]


def all_orders(method: Method, band: TaperedBand) -> range:
    """Every order that matters, for summing them one by one."""
    if method == "truncated":
        return range(band.n_tapers)
    # complete is exact in amplitude, not merely in energy, because `bounds` relies on that.
    return range(plunge(band.c, 1e-30 if method == "complete" else 1e-16).stop)


def first_fitted(band: TaperedBand) -> int:
    """The orders before this one leak too little to need adaptive weights."""
    return plunge(band.c, 1e-12).start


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


class Route(ABC):
    """Applies a plan's tapers to a block of (series, time), in double precision."""

    size: int

    @functools.cached_property
    def of_ones(self) -> Floats:
        """Each band's value for a series of ones, which is what a mean leaks."""
        return self.energies(np.ones((1, self.size)))[0].copy()

    @property
    @abstractmethod
    def nbytes(self) -> int: ...

    @abstractmethod
    def coefficients(self, block: Array) -> Array:
        """The complex C_n as (series, taper), band after band."""

    @abstractmethod
    def energies(self, block: Array, means: Array | None = None) -> Floats:
        """As (series, band). Any `means` are taken off on the way in, which saves a pass."""

    def in_single_precision(self, block: Array, means: Array) -> Floats:
        """The same of float32 series, and NaN for those that need double precision."""
        return np.full((len(block), self.of_ones.size), np.nan)

    @abstractmethod
    def spectra(self, block: Array) -> list[Spectrum]:
        """One for each band, in scratch memory."""
