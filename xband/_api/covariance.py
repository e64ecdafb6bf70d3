"""`covariance`, from sums that can be pooled before they are divided. `coherence` adds to them.

Cross-power is Σ √(Wˣ_n Wʸ_n) Cˣ_n conj(Cʸ_n), the inner product of two rebuilt spectra. So all
pairs are one matrix product, whose diagonal is the power.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xband._api.shared_text import documented
from xband._base import scratch
from xband._base.arrays import Array, Floats, is_missing
from xband._base.units import Amount
from xband._core.estimates.base import MAX_LEAKED, PairEstimator
from xband._core.estimates.bundles import bundles
from xband._core.estimates.diagnostics import Diagnostics
from xband._core.estimates.gram import Gram, Sides, grams
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend, as_rows, find_gaps
from xband._core.series.report import GapReport
from xband._labelled import labels
from xband._labelled.pairs import call_on_pairs
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import Bands
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.request import Request


@documented
def covariance(
    da: xr.DataArray,
    bands: Bands | Bins,
    other: xr.DataArray | None = None,
    between: Hashable | None = None,
    over: Hashable | Iterable[Hashable] | None = None,
    *,
    dim: Hashable | None = None,
    method: Method = "adaptive",
    detrend: Detrend = "constant",
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    window: Amount | None = None,
    hop: Amount | None = None,
    max_missing: float = 0.0,
    skip_gaps: bool = False,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> xr.DataArray:
    """Estimate the covariance of two series in each frequency band.

    This is the covariance that the two would have after band-passing, such as an eddy flux or an
    entry of a spatial covariance matrix. That of a series with itself is its `power`.

    {one_array}

    Parameters
    ----------
    {bands}
        {bins}
    {pairs}
    {power_keywords}

    Returns
    -------
    DataArray
        The covariance, in the product of the two series' units.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    coherence : The cross-power as a fraction of what it could be, with its phase and a test.
    power : The variance of one series in each band.

    Notes
    -----
    Each series is projected onto the band's prolate tapers [SD]_, and its coefficients are weighted
    against leakage [T]_. The cross-power is the inner product of the two weighted sets, and the
    covariance is its real part. `max_missing` applies to the samples that either series lacks.
    Long gaps in either are cut out of both, and short ones are filled from a model of the pair.

    References
    ----------
    {shih_and_ding}
    {thomson}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(1280) / 128
    >>> wave = xr.DataArray(np.sin(20 * np.pi * t), {"time": t})
    >>> round(wave.bandenergy.covariance("alpha", -4 * wave).item(), 2)
    -2.0
    """
    options = Options(
        name="covariance", dim=dim, method=method, detrend=detrend, onesided=onesided,
        time_unit=time_unit, sample_rate=sample_rate, window=window, hop=hop,
        max_missing=max_missing, skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, over=over,
    )  # fmt: skip
    return call_on_pairs("covariance", _plan, da, bands, other, between, options)


def _plan(request: Request) -> Covariance:
    return request.estimator(Covariance, request.bands, onesided=request.onesided)


@dataclass(frozen=True)
class Covariance(PairEstimator):
    """The sums are, for each band: how many pairs have it, and the cross-power's real part.

    If members are pooled, two more planes come last. They say by how much the leak of a slow wave
    exceeds what is allowed, in the first series and in the second.
    """

    onesided: bool

    @property
    def n_terms(self) -> int:
        return 1

    @property
    def n_planes(self) -> int:
        return 1 + self.n_terms + 2 * bool(self.pool.axes)

    @property
    def width(self) -> int:
        return len(self.plan.bands)

    @property
    def n_sums(self) -> int:
        return self.n_planes * len(self.plan.bands)

    def terms(self, gram: Gram) -> list[Floats]:
        return [gram.real()]

    def finish(self, sums: Floats) -> tuple[Floats, Diagnostics]:
        planes = self._planes(sums.T)
        found = self.pool.losses(planes[0].T)
        if self.pool.axes:
            is_leak = np.any(planes[-2:] > 0, axis=0)
            found["slow_leaks"] = np.count_nonzero(is_leak, axis=0)
            planes = planes[:-2] * ~is_leak
        return self.values(planes).T, found

    def values(self, planes: Floats) -> Floats:
        """Map the sums as (plane, band, pair) to (value, pair)."""
        count, real = planes
        with np.errstate(invalid="ignore"):  # A band that no pair has is 0/0, which is NaN.
            values = real / count
        return np.multiply(values, np.array(self.scales)[:, None], out=values)

    def label(self, values: Any, request: Request, signal: tuple[Signal, Signal]) -> Any:
        first, second = signal
        names = dict.fromkeys(str(name) for s in signal if (name := s.long_name or s.name))
        attrs = {"long_name": "band covariance" + (f" of {' and '.join(names)}" if names else "")}
        if first.units is not None and second.units is not None:
            attrs["units"] = labels.product_of_units(first.units, second.units) or "1"
        coords = labels.coordinates("band", request, first.coords, first.dims)
        variable = labels.variable(values, "band", request, first)
        variable.attrs = attrs | {"plan": repr(self.plan)}
        return xr.DataArray(labels.as_density(variable, request), coords, None, "covariance")

    def __call__(self, x: Array, y: Array | None) -> Floats:
        series = x if y is None else np.concatenate([x, y], axis=2)
        cells, pooled, channels, size = series.shape
        sides = Sides(channels, None if y is None else x.shape[2], pooled)
        rows = as_rows(series)
        if (gappy := find_gaps(rows)) is None:
            return self._sums(rows, sides)
        totals = np.empty((self.n_sums + len(self.columns), cells, *sides.shape))
        self.columns.begin(totals.T)
        rows = rows.reshape(-1, channels, size)
        for some in bundles(rows, sides.first, gappy, self.plan.bands, self.preprocessing):
            with scratch.temporary():
                found = self._sums(some.series, Sides(some.series.shape[1], some.first, 1))
            some.add_to(totals, found, pooled, self.columns)
            if some.first and y is None:
                mirrored = some._replace(left=some.right, right=some.left)
                mirrored.add_to(totals, self._mirrored(found), pooled, self.columns)
        return totals

    def _mirrored(self, found: Floats) -> Floats:
        """The sums of the same pairs in the other order."""
        found = found.swapaxes(2, 3).copy()
        if self.pool.axes:
            planes = self._planes(found[: self.n_sums])
            planes[[-2, -1]] = planes[[-1, -2]]
        return found

    def _sums(self, series: Array, sides: Sides) -> Floats:
        """Map a block of bundles to (column, cell, channel, channel).

        The columns hold every band of one plane, then of the next, and then the diagnostics. The
        first plane counts the pairs. A cell pools several bundles only if nothing is missing.
        """
        block = self.block(series, sides.channels)
        series_per_cell = sides.channels * sides.pooled
        n_cells = block.count // series_per_cell
        result = np.zeros((self.n_sums + len(self.columns), n_cells, *sides.shape))
        planes, diagnostics = self._planes(result[: self.n_sums]), result[self.n_sums :]
        counts, totals = planes[0], planes[1 : 1 + self.n_terms]
        power, drawn, leaked = np.zeros((3, *block.report.has_band.shape))  # (series, band)

        for segments in block:
            for band, rows, gram in grams(segments, sides, self.onesided):
                terms = zip(totals[:, band], self.terms(gram), strict=True)
                cells = rows[::series_per_cell] // series_per_cell
                for total, term in terms:
                    if block.is_whole:
                        total[...] = term
                    else:
                        np.add.at(total, cells, term)
                if self.pool.axes or gram.leaked.any() or not block.is_whole:
                    of_segments = gram.spectrum.total()
                    np.add.at(power[:, band], rows, of_segments)
                    np.add.at(drawn[:, band], rows, of_segments * gram.imputed)
                    np.add.at(leaked[:, band], rows, gram.leaked)

        counts[...] = sides.pooled
        excess = leaked - MAX_LEAKED * power
        for band in range(len(self.plan.bands)) if self.pool.axes else ():
            planes[-2, band], planes[-1, band] = sides.apart(excess[:, band])
        planes[:, self.unresolved] = 0
        excess[:, self.unresolved] = 0
        found: Diagnostics = {}
        has_value: Array = np.array(True)
        if not block.is_whole:
            has_band = block.report.has_band & self.is_measured(block, power, drawn)
            report = self._report_of_pairs(series, sides, block.report._replace(has_band=has_band))
            found, has_value = self.of_gaps(report), report.has_value
        if not self.pool.axes and np.any(excess > 0):
            is_leak = sides.greater(excess > 0) & has_value
            found["slow_leaks"], has_value = is_leak.sum(axis=1), has_value & ~is_leak
        if found:
            planes *= has_value.T.reshape(counts.shape)
            diagnostics[...] = self.columns.packed(found, len(has_value)).T.reshape(
                diagnostics.shape
            )
        return result

    def _report_of_pairs(self, series: Array, sides: Sides, of_series: GapReport) -> GapReport:
        """What the gaps of each pair led to, which is the worse of what they did in its series."""
        # The limit applies to the samples that either series lacks.
        is_valid = 1.0 - is_missing(series).reshape(1, len(of_series.has_band), -1)
        n_valid_in_both = sides.inner(is_valid, is_valid).ravel()
        fractions = self.preprocessing.missing_fractions(n_valid_in_both)
        is_lost = sides.greater(~of_series.has_band) | (fractions[:, None] > 0)
        worse = GapReport._make(map(sides.greater, of_series))
        return worse._replace(missing_fraction=fractions, has_band=~is_lost)

    def _planes(self, sums: Floats) -> Floats:
        return sums.reshape(self.n_planes, len(self.plan.bands), *sums.shape[1:])
