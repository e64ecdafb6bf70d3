"""The base classes of the estimators, and the warnings about missing samples that they share.

An estimator is a frozen function from a block of series to a row of values for each. Beside the
values it returns diagnostics: a few numbers for each series, from which the runner makes warnings
once all the windows of that series are known. Of each diagnostic the least over the windows counts.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.warnings import MissingDataWarning
from xband._core.routes.plan import Plan
from xband._core.series.block import Block, Preprocessing
from xband._core.series.piece import Series
from xband._core.series.stream import RunningSums

N_DIAGNOSTICS = 2

# The samples in a block. The matrix route gains most from staying in the processor's cache. The FFT
# route makes many more calls into NumPy, and threads wait for each other at every one of them.
# examples/benchmarks/epochs.py and long_records.py show the effect.
_BLOCK_SAMPLES = {"matrix": 2**18, "fft": 2**20}
# With very short series, the weights' arrays would otherwise outgrow the cache.
_MAX_BLOCK_ROWS = 2048
# Each block reads all of a plan's tables, so large tables need up to this many rows to repay that.
_ROWS_FOR_LARGE_TABLES = 32


@dataclass(frozen=True)
class Estimator(ABC):
    """What every estimator knows. It pickles to a few numbers, so dask tasks can carry it."""

    plan: Plan
    band_names: tuple[str, ...]
    scales: tuple[float, ...]  # These turn each band's energy per sample into the result's units.
    preprocessing: Preprocessing

    @property
    def size(self) -> int:
        """The number of samples in a series, which is a window or the whole record."""
        return self.plan.size

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of values for each series."""

    @property
    def n_diagnostics(self) -> int:
        return N_DIAGNOSTICS

    def warnings(self, diagnostics: Floats) -> Iterator[Warning]:
        """What to tell the user, given each series' least diagnostics over its windows."""
        return missing_warnings(diagnostics, self.band_names, self.preprocessing.max_missing)

    def block(self, series: Array, bundle: int = 1) -> Block:
        return Block(series, self.plan, self.preprocessing, bundle)

    def redundancy(self, is_complex: bool) -> Floats:
        """How many times each band holds the same information.

        A real series has the same spectrum at −f as at f, so this is 2 for a band centred on 0.
        """
        mirrored = [max(2 * min(-band.low, band.high), 0) / band.width for band in self.plan.bands]
        return 1 + np.array(mirrored) * (not is_complex)


class SeriesEstimator(Estimator):
    """An estimator that takes each series by itself."""

    @abstractmethod
    def __call__(self, series: Array) -> tuple[Array, Floats]:
        """Map (…, time), which must not be changed, to (series, value) and (series, diagnostic)."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(float)

    @property
    def running_sums(self) -> RunningSums | None:
        """A way to get the same values in one pass over chunks of time, if there is one."""
        return None

    def block_rows(self, max_samples: int) -> int:
        """How many series to work on at a time."""
        plan = self.plan
        best = _BLOCK_SAMPLES[plan.route] * (2 if self.preprocessing.in_float32 else 1)
        least = min(_ROWS_FOR_LARGE_TABLES, int(plan.nbytes) // (8 * plan.size))
        return max(min(min(max_samples, best) // plan.size, _MAX_BLOCK_ROWS), least, 1)


class StreamableEstimator(SeriesEstimator):
    """An estimator that needs only the taper coefficients of its series, and their variance."""

    @abstractmethod
    def of(self, series: Series) -> tuple[Floats, Floats]:
        """The values and the diagnostics."""

    def __call__(self, series: Array) -> tuple[Floats, Floats]:
        return self.of(self.block(series))

    @property
    def running_sums(self) -> RunningSums | None:
        if self.preprocessing.max_missing:  # Filling a gap takes the whole series.
            return None
        return RunningSums.if_cheaper(self.plan, self.preprocessing.detrend, self.of)


class PairEstimator(Estimator):
    """An estimator of pairs of series. It first gives sums, which can be pooled over trials."""

    @property
    @abstractmethod
    def n_sums(self) -> int:
        """The number of sums for each pair."""

    @abstractmethod
    def __call__(self, x: Array, y: Array | None) -> Floats:
        """Map (cell, pooled, channel, time) to (sum or diagnostic, cell, channel, channel).

        A cell is one place in the result. Without `y`, the pairs are those within `x`.
        """

    @abstractmethod
    def finish(self, sums: Floats) -> Floats:
        """Map (sum, …) to (value, …)."""


def missing_diagnostics(lost: Floats, had: Array) -> Floats:
    """For each series: the share missing, if too much; and the first band not had, from 1.

    Both are 0 if all is well, so their least over the windows is 0 if any window is left.
    """
    diagnostics = np.zeros((len(lost), N_DIAGNOSTICS))
    if not had.all():
        diagnostics[:, 0] = lost
        diagnostics[:, 1] = np.where(lost > 0, np.inf, (had.argmin(axis=1) + 1) * ~had.all(axis=1))
    return diagnostics


def missing_warnings(diagnostics: Floats, names: Sequence[str], limit: float) -> Iterator[Warning]:
    """A series that is all missing, such as land, surprises nobody."""
    shares, bands = diagnostics[:, 0], diagnostics[:, 1]
    if (shares := shares[(shares > 0) & (shares < 1)]).size:
        share = float(shares.max())
        yield MissingDataWarning(
            f"{shares.size:,} series came out as NaN, with up to {100 * share:.3g}% of the samples "
            f"missing where max_missing is {limit:g}; pass max_missing={_enough(share)} to use "
            "what is there, or a window= short enough to fit between the gaps"
        )
    if (bands := bands[(bands > 0) & (bands < np.inf)]).size:
        yield MissingDataWarning(
            f"band {names[int(bands.min()) - 1]!r} is NaN in {bands.size:,} series, and others may "
            "be: the stretches between gaps and seams are too short for it, and too much is "
            "missing to bridge them; use a faster or wider band, or average to a longer step first"
        )


def _enough(share: float) -> str:
    """The share rounded up to two digits, or to as many as keep it below 1."""
    digits = 1 - math.floor(math.log10(min(share, 10 * (1 - share))))
    return f"{math.ceil(share * 10**digits - 1e-9) / 10**digits:.{digits}f}".rstrip("0")
