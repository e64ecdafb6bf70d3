"""`power`, and the estimator of a value for each band, which `energy` shares."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xband._api.shared_text import public_method
from xband._base.arrays import Floats
from xband._base.units import Amount
from xband._call import attributes, labels
from xband._call.call import Labelled, call
from xband._core.routes.route import Method
from xband._core.series.segments import RegularSeries, Segments
from xband._core.series.trends import Detrend
from xband._estimators.columns import Named
from xband._estimators.estimator import BandEstimator
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import BandLike, Bands
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.planning import planned
from xband._request.relative import Ratios, Relative, as_spans, with_ratios
from xband._request.request import Request
from xband._request.source import Source


@public_method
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


def _plan(request: Request, source: Source, relative: Relative) -> BandValues:
    bands, ratios = with_ratios(request, relative)
    kind = "relative power" if ratios else "power"
    return planned(BandValues, request, bands, quantity=kind, ratios=ratios)


@dataclass(frozen=True)
class BandValues(BandEstimator):
    """Energy or power in each band, or shares of a whole."""

    quantity: attributes.Kind
    ratios: Ratios | None = None

    @property
    def terms(self) -> tuple[str, ...]:
        return ("power", "whole") if self.ratios else ("power",)

    @property
    def values(self) -> dict[str, int]:
        return {self.quantity: self.ratios.count if self.ratios else len(self.plan.bands)}

    def estimate(self, series: RegularSeries) -> Named:
        terms, findings = self.band_sums(series, power_terms)
        terms["power"] *= self.scales
        if self.ratios:
            terms["power"], terms["whole"] = self.ratios.with_wholes(
                terms["power"], series.variances
            )
        return self.as_sums(terms, findings)

    def values_of(self, sums: Named, members: Floats) -> Named:
        means = self.means(sums, members)
        values = self.ratios(means["power"], means["whole"]) if self.ratios else means["power"]
        return {self.quantity: np.sqrt(values) if self.quantity == "norm" else values}

    def label(self, values: Named, request: Request, signal: Signal) -> xr.DataArray:
        attrs = attributes.describe(self.quantity, signal, request)
        result = labels.result(values[self.quantity], attrs, "band", self.plan, request, signal)
        result.attrs |= self.ratios.attrs(request) if self.ratios else {}
        return result


def power_terms(segments: Segments) -> Named:
    energy, imputed = segments.expected_energies()
    return {"energy": energy, "imputed": imputed}
