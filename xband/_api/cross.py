"""The public estimators of how two series vary together in a band."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import xarray as xr

from xband._api.shared_text import documented
from xband._base.units import Amount
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled.pairs import call_on_pairs
from xband._prolate.prolate import Prolate
from xband._request.bands import Bands
from xband._request.options import Options


@documented
def covariance(
    da: xr.DataArray,
    bands: Bands,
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
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing,
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, ongoing=True,
    )  # fmt: skip
    return call_on_pairs("covariance", da, bands, other, between, over, options)


@documented
def coherence(
    da: xr.DataArray,
    bands: Bands,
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
) -> xr.Dataset:
    """Estimate how closely two series follow each other in each band, and which of them leads.

    {one_array}

    Parameters
    ----------
    {bands}
    {pairs}
    {power_keywords}

    Returns
    -------
    Dataset
        ``coherence`` is the magnitude-squared coherence, from 0 to 1. ``phase`` is in radians, and
        positive if the first series leads. ``imaginary`` is the imaginary part of the coherency.
        ``p_value`` is the chance of this much coherence between independent series, given the
        degrees of freedom ``dof``. All are NaN for a pair with a flat series.
        {layout}

    Warns
    -----
    {warnings}

    See Also
    --------
    covariance : The real part of the cross-power, in the series' own units.

    Notes
    -----
    The cross-power is the inner product of the two series' weighted taper coefficients [SD]_ [T]_.
    It and both powers are pooled over `over` before the one is divided by the others. Gaps are
    treated as in `covariance`, and `max_missing` applies to the samples that either series lacks.

    This is the coherence of the band as a whole, so a delay τ lowers it by sinc²(Bτ) in a band of
    width B. For the mean of the coherence at each frequency, pass narrow bands and average them.

    References
    ----------
    {shih_and_ding}
    {thomson}

    Examples
    --------
    A 10 Hz sine that leads by 10 ms:

    >>> import numpy as np, xarray as xr, xband
    >>> t = xr.DataArray(np.arange(1280) / 128, {"time": np.arange(1280) / 128})
    >>> early, late = np.sin(20 * np.pi * (t + 0.01)), np.sin(20 * np.pi * t)
    >>> round(np.degrees(early.bandenergy.coherence("alpha", late).phase).item())
    36
    """
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing,
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, ongoing=True,
    )  # fmt: skip
    return call_on_pairs("coherence", da, bands, other, between, over, options)
