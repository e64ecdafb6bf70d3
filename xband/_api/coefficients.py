"""`coefficients`: the projections of a record onto one band's tapers."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xband._api.shared_text import public_method
from xband._base.arrays import MAX_TABLE_BYTES, Array, gigabytes
from xband._base.units import Amount
from xband._call import attributes, labels
from xband._call.call import Labelled, call
from xband._core.series.trends import Detrend
from xband._estimators.columns import Named
from xband._estimators.estimator import SeriesEstimator
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import BandLike
from xband._request.options import Options
from xband._request.planning import planned
from xband._request.request import Request
from xband._request.source import Source

# Coefficients may take this many times the input's memory, even if that is above the usual limit.
_MAX_GROWTH = 4


@public_method
def coefficients(
    da: Labelled,
    band: BandLike,
    *,
    dim: Hashable | None = None,
    detrend: Detrend = None,
    onesided: bool = False,
    time_unit: str = "s",
    sample_rate: float | None = None,
    window: Amount | None = None,
    hop: Amount | None = None,
    max_missing: float = 0.0,
    skip_gaps: bool = False,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> Labelled:
    """Compute the complex taper coefficients of one band.

    For samples y_j a step Δ apart, the band's centre f₀ and its prolate tapers ψ_n, coefficient n
    is Δ Σ_j y_j ψ_n(t_j) exp(−2πi f₀ t_j) [SD]_. Time is counted from the middle of the record or
    window. The squared moduli sum to the band's `energy` with ``method="truncated"`` and the same
    keywords.

    The coefficients times the `tapers` are not the band-passed series: call `bandpass` for that.

    {any_data}

    Parameters
    ----------
    {band}
    {dim}
    {detrend}
    onesided : bool
        For real data, whether to scale the coefficients so that they count the band's mirror image
        at negative frequencies too. Here the default is False, whereas in `energy` and `tapers`
        it is True.
    {event_keywords}

    Returns
    -------
    DataArray, Dataset or DataTree
        Complex values along the input's other dimensions, and then along ``taper``. With `window`,
        the time dimension stays, and holds the windows' centres. A series with a seam is NaN.
        To save complex values with ``to_netcdf``, pass ``auto_complex=True`` to it.

    Warns
    -----
    {warnings}

    See Also
    --------
    tapers : The tapers themselves.
    bandpass : The part of the record that lies in the band.
    energy : The sum of the squared moduli.

    References
    ----------
    {shih_and_ding}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(-3, 3, 1 / 128)
    >>> pulse = xr.DataArray(np.exp(-t**2 / 0.32) * np.cos(20 * np.pi * t), {"time": t})
    >>> values = pulse.bandenergy.coefficients((8, 13))
    >>> values.sizes["taper"], round(2 * (abs(values) ** 2).sum().item(), 4)
    (30, 0.3545)
    """
    options = Options(
        name="coefficients", dim=dim, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing, n_tapers=n_tapers,
        basis=basis, skip_gaps=skip_gaps,
    )  # fmt: skip
    return call(_plan, da, band, options)


def _plan(request: Request, source: Source) -> Coefficients:
    length, samples = request.size * request.step, source.signal.samples
    estimator = planned(Coefficients, request, request.of_one_band().bands, length)
    nbytes = 16 * estimator.n_tapers * request.layout.n_windows * math.prod(samples.shape[:-1])
    is_in_memory = isinstance(samples, np.ndarray)
    if is_in_memory and nbytes > max(MAX_TABLE_BYTES, _MAX_GROWTH * samples.nbytes):
        raise ValueError(
            f"the coefficients would take {gigabytes(nbytes)} of memory; chunk the input so that "
            "they stay lazy, or pass a longer hop= or a smaller n_tapers="
        )
    return estimator


@dataclass(frozen=True)
class Coefficients(SeriesEstimator):
    """The complex coefficients of one band. A series with a seam has none."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(complex)

    @property
    def n_tapers(self) -> int:
        return self.plan.bands[0].n_tapers

    @property
    def values(self) -> dict[str, int]:
        return {"coefficients": self.n_tapers}

    def of_samples(self, samples: Array) -> Named:
        series = self.block(samples)
        values = np.full((series.count, self.n_tapers), np.nan, complex)
        for segments in series:
            if segments.plan.size == self.size:
                values[segments.rows] = segments.plan.build().coefficients(segments.values)
        values *= np.sqrt(self.scales[0] / self.size)
        series.report.has_band[...] = ~np.isnan(values[:, :1])
        is_void, numbers = self.reviewed(self.findings(series.report))
        return numbers | {"coefficients": np.where(is_void, np.nan, values)}

    def label(self, values: Named, request: Request, signal: Signal) -> xr.DataArray:
        attrs = attributes.describe("coefficients", signal, request)
        result = labels.result(values["coefficients"], attrs, "taper", self.plan, request, signal)
        return result.assign_coords(taper=np.arange(self.n_tapers))
