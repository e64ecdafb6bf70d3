"""Irregularly sampled series, in front of an estimator of regular ones.

Each series or window is put on a regular grid by `kriging`, as its conditional mean m and the
series m ± d_j. The regular estimator then takes its expected value over those, as it does for
filled gaps. Times are in mean steps.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self, cast

import numpy as np

from xband._base import progress, scratch
from xband._base.arrays import SEAM, Array, Floats, is_missing
from xband._base.cache import once
from xband._base.uneven import LEAST_SAMPLES, POINTS_PER_STEP, long_gaps
from xband._core.routes.band_spectrum import Spectrum
from xband._core.series import draws
from xband._core.series.block import Block
from xband._core.series.kriging import N_ROWS, Findings, holes, resample
from xband._core.series.mixing import mixed_bands, periods_of
from xband._core.series.report import GapReport
from xband._core.series.sampled import SampledSegments
from xband._core.series.segments import RegularSeries, Segments
from xband._estimators.columns import Named
from xband._estimators.estimator import BandEstimator, Estimator, SeriesEstimator
from xband._estimators.value_checks import Check

# One line is modelled exactly, but a block cannot tell a crowd of them apart. A band is NaN if
# the other lines' variance is _STRONG_LINES times its density, per cycle in a mean step, and the
# draws make up _MUCH_DRAWN of its power. examples/benchmarks/irregular.py has such a case.
_STRONG_LINES = 5000
_MUCH_DRAWN = 0.15


@dataclass(frozen=True, eq=False)
class Resampled(SeriesEstimator):
    """Maps a whole series to the regular estimator's sums, for one window after another."""

    regular: BandEstimator
    times: Floats  # ascending, and 0 at the grid's first point
    starts: tuple[int, ...]  # of the windows, on the grid

    @classmethod
    def around(cls, regular: Estimator, times: Floats, starts: tuple[int, ...]) -> Self:
        assert isinstance(regular, BandEstimator), "its method must not take irregular="
        shared = {field.name: getattr(regular, field.name) for field in fields(Estimator)}
        return cls(**shared, regular=regular, times=times, starts=starts)

    @property
    def size(self) -> int:
        return self.times.size

    @property
    def values(self) -> dict[str, int]:
        return {name: len(self.starts) * length for name, length in self.regular.values.items()}

    @property
    def sums(self) -> dict[str, int]:
        return {name: len(self.starts) * length for name, length in self.regular.sums.items()}

    @property
    def checks_of_sums(self) -> tuple[Check, ...]:
        return self.regular.checks_of_sums

    def label(self, values: Named, request: Any, signal: Any) -> Any:
        by_window = {
            name: values[name].reshape(*values[name].shape[:-2], len(self.starts), length)
            for name, length in self.regular.values.items()
        }
        return self.regular.label(by_window, request, signal)

    def block_rows(self, max_samples: int, channels: tuple[int, ...], n_members: int) -> int:
        return 1

    def of_samples(self, samples: Array) -> Named:
        series, columns = samples.reshape(-1, self.size).astype(float), self.regular.sum_columns
        sums = np.zeros((len(series) * len(self.starts), columns.size))
        part = progress.split(len(sums))
        for place, (row, start) in enumerate(itertools.product(series, self.starts)):
            with part():
                columns.put(sums, slice(place, place + 1), (1,), self._window(row, start))
        return self._joined(columns.unpacked(sums), len(series))

    def finish(self, sums: Named) -> Named:
        by_window = {name: sums[name].reshape(-1, n) for name, n in self.regular.sums.items()}
        return self._joined(self.regular.finish(by_window), len(sums["members"]))

    def _joined(self, by_window: Named, count: int) -> Named:
        """Put each series' windows one after another, and pool their checks."""
        columns = self.value_columns
        checks = {name: each for name, each in by_window.items() if name in columns.checks}
        own = {name: by_window[name].reshape(count, -1) for name in by_window.keys() - checks}
        return own | columns.pooled_by_name(checks, count)

    def _window(self, row: Floats, start: int) -> Named:
        size = self.plan.size
        origin, end = start / POINTS_PER_STEP, (size - 1) / POINTS_PER_STEP
        first, stop = np.searchsorted(self.times, [origin, origin + end])
        # One sample beyond each end of the window lets the grid reach both.
        chosen, duration = slice(max(first - 1, 0), stop + 1), end
        if self.preprocessing.trims and (is_held := ~is_missing(row) | (row == SEAM)).any():
            held = np.flatnonzero(is_held)
            chosen = slice(held[0], held[-1] + 1)
            duration = np.ptp(self.times[held].clip(0, end)) or end
        times, values = self.times[chosen] - origin, row[chosen]
        valid = ~is_missing(values)
        # Each sample stands for the time up to halfway to its neighbours, unless a gap is there.
        halves = np.diff(times.clip(0, end)) / 2 * self._is_step[chosen][: times.size - 1]
        fraction = round(1 - np.sum(halves * (1.0 * valid[1:] + valid[:-1])) / duration, 9)
        fraction *= fraction > self.preprocessing.max_missing
        grid, model = np.full((N_ROWS, size), np.nan), Findings()
        if not fraction and valid.sum() >= LEAST_SAMPLES:
            model = resample(times[valid], values[valid], times[values == SEAM], start, grid)
        with scratch.temporary():
            any_gaps = replace(self.preprocessing, max_missing=1)
            block = Block(grid, self.plan, any_gaps, N_ROWS)
            block.report.missing_fraction[:] = fraction
            report, bands = block.report, self.plan.bands
            fastest = POINTS_PER_STEP * np.array([band.fastest for band in bands])
            report.has_band[...] &= fastest <= model.fastest
            report.thinned[...] = fastest > model.fastest_throughout
            if model.fastest and periods_of(is_hole := holes(times[valid], size)[None]).any():
                completed = np.where(is_missing(grid[1]), np.mean(values[valid]), grid[1])
                edges = [(band.low, band.high) for band in bands]
                report.mixed[...] |= mixed_bands(completed[None], is_hole, edges)
            # The methods that take irregular= ask for no step between samples.
            return self.regular.estimate(cast(RegularSeries, _Expected(block, model)))

    @once
    def _is_step(self) -> Array:
        return ~long_gaps(self.times)


class _Expected:
    """One `Series`, from a block whose rows are m and then each m ± d_j."""

    count, is_complex = 1, False

    def __init__(self, block: Block, model: Findings) -> None:
        self._block, self._model = block, model
        self.report = GapReport(*(part[:1] for part in block.report))

    def __iter__(self) -> Iterator[Segments]:
        for every in self._block:
            segments = _ExpectedSegments(every, self._model)
            self.report.crowded_lines[0, segments.bands] |= segments.is_crowded
            yield segments

    def variances(self) -> Floats:
        by_row = self._block.variances()
        on_grid = draws.average(lambda row: by_row[[row]], range(1, N_ROWS))
        return on_grid + self._model.unseen_variance


class _ExpectedSegments(Segments):
    """The segments of m, whose statistics are averaged over those of the m ± d_j.

    `every` holds the segments of all the block's rows, so that they are estimated together.
    """

    def __init__(self, every: SampledSegments, model: Findings) -> None:
        self._every, self.bands, self.plan = every, every.bands, every.plan
        places_by_row = np.argsort(every.rows, kind="stable").reshape(N_ROWS, -1)
        self._of_mean, *self._of_completions = places_by_row
        self.rows = every.rows[self._of_mean]
        self.weights = every.weights[self._of_mean]
        self.non_overlapping = every.non_overlapping[self._of_mean]

        found, filled = every.expected_energies()
        self._of_every = found
        energies = self._averaged(found)
        self._expected = energies, self._averaged(filled)
        self._drawn = draws.drawn_fraction(energies, found[self._of_mean])

        densities = energies / [band.width * self.plan.size for band in self.plan.bands]
        is_weak = _STRONG_LINES * densities < model.line_variance
        self.is_crowded = np.any(is_weak & (self._drawn > _MUCH_DRAWN), axis=0)

    def _averaged(self, values: Floats) -> Floats:
        """From (…, segment of any row, band) to (…, segment, band)."""
        return draws.average(lambda places: values[..., places, :], self._of_completions)

    def energies(self) -> Floats:
        return self._every.energies()[self._of_mean]

    def spectra(self) -> list[Spectrum]:
        own = self._of_mean
        return [
            Spectrum(components[:, own], nodes, tapers[own], leak[:, own])
            for components, nodes, tapers, leak in self._every.spectra()
        ]

    def slow_leaks(self, energies: Floats) -> Array:
        return self._every.slow_leaks(self._of_every)[self._of_mean]

    def expected(self, statistic: Callable[[Segments], Floats]) -> tuple[Floats, Floats]:
        found, filled = self._every.expected(statistic)
        # Only filled gaps count as imputed. Unlike those, the draws rest on samples all around.
        return self._averaged(found), self._averaged(filled)

    def expected_energies(self) -> tuple[Floats, Floats]:
        return self._expected

    def evidence(self, imputed: Floats) -> Floats:
        return super().evidence(imputed) * (1 - self._drawn) ** 2
