"""`power`, and the estimator of a value for each band, which `energy` shares."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xband._api.shared_text import documented
from xband._base.arrays import Floats
from xband._base.units import Amount
from xband._core.estimates.base import AnySamplingEstimator
from xband._core.estimates.diagnostics import Diagnostics
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._core.series.segments import Segments, Series
from xband._labelled import labels
from xband._labelled.call import Labelled, call
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import BandLike, Bands
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.relative import Ratios, Relative, as_spans, with_ratios
from xband._request.request import Request


@documented
def power(
    da: Labelled,
    bands: Bands | Bins,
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
    relative: bool | BandLike = False,
    irregular: bool = False,
    over: Hashable | Iterable[Hashable] | None = None,
) -> Labelled:
    """Estimate the power in each frequency band: the band's part of the variance, in units².

    Use this for a record that goes on past its ends, such as EEG, sea level or temperature. A sine
    of amplitude A has power A²/2, and bands that tile the spectrum add up to the variance.

    {any_data}

    Parameters
    ----------
    {own_bands}
        {bins}
    {power_keywords}
    {relative}
    {irregular}
    {over}

    Returns
    -------
    DataArray, Dataset or DataTree
        The power, in the square of the input's units.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    interval : The same power with a confidence interval.
    significance : Test the power against red noise or a power law.
    energy : The total over the record, which suits an event.

    Notes
    -----
    No spectrum is estimated. The record is projected onto the prolate spheroidal tapers of the band
    itself, and the squared coefficients are summed and divided by the record's length [SD]_. So the
    edges are exact, and every sample counts in full.

    The last tapers of a band are the least concentrated in it. The adaptive method measures how
    much leaks into them from outside, and lowers their weights accordingly, after Thomson [T]_. A
    tone on an edge is shared between the two neighbouring bands. A record of duration T resolves a
    band that is at least 1/T wide and starts at 0 or from 0.75/T. Any other band is NaN. It takes a
    width of about 5/T to keep out much stronger neighbours.

    References
    ----------
    {shih_and_ding}
    {thomson}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(0, 90, 1 / 128)
    >>> eeg = xr.DataArray(1000 + 2 * np.sin(20 * np.pi * t), {"time": t})
    >>> eeg.bandenergy.power("eeg", window="30s").sel(band="alpha").values.round(1)
    array([2., 2., 2.])
    """
    options = Options(
        name="power", dim=dim, method=method, detrend=detrend, onesided=onesided,
        time_unit=time_unit, sample_rate=sample_rate, window=window, hop=hop,
        max_missing=max_missing, skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis,
        irregular=irregular, over=over,
    )  # fmt: skip
    plan = functools.partial(_plan, relative=relative)
    return call(plan, da, bands, options, spans=as_spans(relative))


def _plan(request: Request, signal: Signal, relative: Relative) -> BandValues:
    bands, ratios = with_ratios(request, relative)
    kind = "relative power" if ratios else "power"
    return request.estimator(BandValues, bands, quantity=kind, ratios=ratios)


@dataclass(frozen=True)
class BandValues(AnySamplingEstimator):
    """Energy or power in each band, or shares of it. A share's second term is its whole."""

    quantity: labels.Kind
    ratios: Ratios | None = None

    @property
    def width(self) -> int:
        return self.ratios.count if self.ratios else len(self.plan.bands)

    @property
    def n_terms(self) -> int:
        return 2 if self.ratios else 1

    def estimate(self, series: Series) -> tuple[Floats, Diagnostics]:
        sums, found = self.band_sums(series, power_terms)
        leaked, power = sums * self.scales
        if not self.ratios:
            return self.as_sums(leaked, power), found
        return self.as_sums(leaked, *self.ratios.with_wholes(power, series.variances)), found

    def finish(self, sums: Floats) -> tuple[Floats, Diagnostics]:
        _, terms, found = self.band_means(sums)
        values = self.ratios(*terms) if self.ratios else terms[0]
        return np.sqrt(values) if self.quantity == "norm" else values, found

    def label(self, values: Any, request: Request, signal: Signal) -> xr.DataArray:
        result = labels.result(values, self.quantity, "band", self.plan, request, signal)
        result.attrs |= self.ratios.attrs(request) if self.ratios else {}
        return result


def power_terms(segments: Segments) -> tuple[Floats, Floats]:
    return segments.expected_energies()[::-1]
