"""The plan: a few numbers that choose a route, and that any process can build the tables from."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Literal, Self

from xband._base.cache import CACHE
from xband._core.routes.fft_route import FftRoute
from xband._core.routes.fine_bins import hosts_of
from xband._core.routes.matrix_route import MatrixRoute
from xband._core.routes.route import Method, Route, is_narrow
from xband._prolate.tapered_band import TaperedBand, default_count, plunge

# A matrix that outgrows the processor's caches is slower than its operation count says.
_LARGE_MATRIX_BYTES = 2**26


@dataclass(frozen=True, repr=False)
class Plan:
    """The series' length, the bands and the method, with the route that is cheaper for them."""

    size: int
    bands: tuple[TaperedBand, ...]
    method: Method
    every_order: bool  # This is set when the coefficients themselves are wanted.
    route: Literal["matrix", "fft", "streaming"]  # The runner chooses the last, given the chunks.
    reason: str
    nbytes: float  # This is an estimate of the size of the route's tables.

    @classmethod
    @functools.lru_cache(maxsize=1024)
    def choose(
        cls, size: int, bands: tuple[TaperedBand, ...], method: Method, every_order: bool = False
    ) -> Self:
        """Pick the cheaper route. This builds nothing."""
        hosts = hosts_of(bands, size)
        work, nbytes = MatrixRoute.cost(size, hosts, method)
        route: Literal["matrix", "fft"] = "matrix"
        if any(_needs_matrix(band, size, every_order) for band in bands):
            reason = "only it can apply these tapers"
        else:
            fft_work, fft_nbytes = FftRoute.cost(size, hosts, method, every_order)
            reason = (
                f"a sample costs about {work / size:,.0f} operations by matrix, with tables of "
                f"{nbytes / 1e6:,.1f} MB, and {fft_work / size:,.0f} by FFT"
            )
            is_large = nbytes > max(_LARGE_MATRIX_BYTES, fft_nbytes)
            if fft_work < work or is_large or not all(map(is_narrow, bands)):
                route, nbytes = "fft", fft_nbytes
        return cls(size, bands, method, every_order, route, reason, nbytes)

    @classmethod
    def without_tapers(cls, size: int, bands: tuple[TaperedBand, ...]) -> Self:
        """For a filter, which keeps the whole of each band from one FFT, and builds no route."""
        return cls(size, bands, "complete", False, "fft", "a filter needs no tapers", 0)

    def __repr__(self) -> str:
        return (
            f"<Plan: {self.method} on {self.size} samples by the {self.route} route: {self.reason}>"
        )

    def for_segment(self, size: int, step: int, bands: tuple[int, ...]) -> "Plan":
        """The plan for some of the bands, on `size` samples of the record, `step` apart."""
        if size == self.size and len(bands) == len(self.bands):
            return self
        chosen = resized(tuple(self.bands[index] for index in bands), self.size, size, step)
        return self.choose(size, chosen, self.method)

    def build(self) -> Route:
        """The route with its tables, which each process builds once."""
        return CACHE.get(self, self._build)

    def _build(self) -> Route:
        if self.route == "matrix":
            return MatrixRoute(self.size, self.bands, self.method)
        return FftRoute(self.size, self.bands, self.method, self.every_order)


def resized(
    bands: tuple[TaperedBand, ...], size: int, new: int, step: int = 1
) -> tuple[TaperedBand, ...]:
    """The bands for `new` samples, `step` apart. Tapers chosen by hand shrink in proportion."""
    if (new, step) == (size, 1):
        return bands
    ratio = (new - 1) * step / (size - 1)

    def count(band: TaperedBand) -> int:
        is_default = band.n_tapers == default_count(band.c)
        return default_count(band.c * ratio) if is_default else math.ceil(band.n_tapers * ratio)

    def scaled(band: TaperedBand) -> TaperedBand:
        low, high = max(band.low * step, -0.5), min(band.high * step, 0.5)
        return replace(band, low=low, high=high, c=band.c * ratio, n_tapers=count(band))

    return tuple(map(scaled, bands))


def _needs_matrix(band: TaperedBand, size: int, every_order: bool) -> bool:
    """The FFT's padding is too short for a longer record's tapers and those past the plunge."""
    return band.is_for_longer_than(size) or (every_order and band.n_tapers > plunge(band.c).stop)
