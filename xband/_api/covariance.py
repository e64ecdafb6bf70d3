"""`covariance`: the real part of the cross-power of two series."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xband._api.shared_text import public_method
from xband._base.arrays import Floats
from xband._base.units import Amount
from xband._call import attributes, labels
from xband._call.on_pairs import call_on_pairs
from xband._core.routes.route import Method
from xband._core.series.trends import Detrend
from xband._core.statistics.gram import Gram
from xband._estimators.columns import Named
from xband._estimators.pairs import PairEstimator
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import Bands
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.planning import planned
from xband._request.request import Request
from xband._request.source import Source


@public_method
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
    return call_on_pairs(_plan, da, bands, other, between, options)


def _plan(request: Request, source: Source) -> Covariance:
    first, second = source.originals[0], source.originals[-1]
    names = dict.fromkeys(str(name) for s in (first, second) if (name := s.long_name or s.name))
    attrs = {"long_name": "band covariance" + (f" of {' and '.join(names)}" if names else "")}
    if first.units is not None and second.units is not None:
        attrs["units"] = attributes.product_of_units(first.units, second.units) or "1"
    return planned(Covariance, request, request.bands, onesided=request.onesided, attrs=attrs)


@dataclass(frozen=True)
class Covariance(PairEstimator):
    """The real part of each band's cross-power."""

    attrs: dict[str, str]

    @property
    def terms(self) -> tuple[str, ...]:
        return ("real",)

    @property
    def values(self) -> dict[str, int]:
        return {"covariance": len(self.plan.bands)}

    def terms_of(self, gram: Gram) -> Named:
        return {"real": gram.real()}

    def values_of(self, sums: Named, members: Floats) -> Named:
        with np.errstate(invalid="ignore", divide="ignore"):
            values = sums["real"] / members
        values[members == 0] = np.nan
        return {"covariance": np.multiply(values, self.scales, out=values)}

    def label(self, values: Named, request: Request, signal: Signal) -> xr.DataArray:
        result = labels.result(values["covariance"], self.attrs, "band", self.plan, request, signal)
        return result.rename("covariance")
