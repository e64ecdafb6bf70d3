"""How sure a band's power is, and whether it stands out."""

from __future__ import annotations

from collections.abc import Hashable
from typing import get_args

import xarray as xr

from xband._api.shared_text import documented
from xband._base import checks
from xband._base.units import Amount
from xband._core.estimates.significance import Null
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled.call import call
from xband._labelled.uncertainty import AgainstBackground, WithInterval
from xband._prolate.prolate import Prolate
from xband._request.bands import BandLike, Bands
from xband._request.options import Options


@documented
def interval(
    da: xr.DataArray,
    bands: Bands,
    level: float = 0.95,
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
) -> xr.Dataset:
    """Estimate the power in each frequency band, with a confidence interval.

    {one_array}

    Parameters
    ----------
    {own_bands}
    level : float
        The fraction of such intervals that hold the true power, between 0 and 1.
    {power_keywords}
    {relative}
    {irregular}

    Returns
    -------
    Dataset
        ``power`` is what `power` gives. ``lower`` and ``upper`` are the ends of its interval, and
        ``dof`` its degrees of freedom.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    power : The estimate alone, and how it is computed.
    significance : Test the power against red noise or a power law.
    bounds : A guaranteed interval for the energy of an event.

    Notes
    -----
    The interval is that of a chi-square distribution, which holds for a stationary Gaussian record
    [T]_. Its degrees of freedom are measured from how evenly the power is spread across the band,
    so a peak widens it. So does power that comes in bursts, as that of rain does. Slower changes,
    as in EEG, can only be seen in the scatter over trials or sessions. With `relative`, the
    interval is that of the ratio, from Fisher's F.

    References
    ----------
    {thomson}

    Examples
    --------
    White noise of unit variance at 100 Hz has a power of 0.1 in any 5 Hz:

    >>> import numpy as np, xarray as xr, xband
    >>> noise = xr.DataArray(np.random.default_rng(0).standard_normal(6000), dims="time")
    >>> result = noise.bandenergy.interval("alpha", sample_rate=100)
    >>> bool(result.lower < 0.1 < result.upper < 1.3 * result.lower)
    True
    """
    if not 0 < checks.finite("level", level) < 1:
        raise ValueError(f"level must lie between 0 and 1, not {level!r}; for 95% pass 0.95")
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing,
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, ongoing=True, span=relative,
        irregular=irregular,
    )  # fmt: skip
    return call(WithInterval(float(level)), da, bands, options)


@documented
def significance(
    da: xr.DataArray,
    bands: Bands,
    background: Null = "ar1",
    fit: BandLike | None = None,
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
    """Test whether the power in each band stands above red noise or a power law.

    The background is fitted to each series and window by itself. The data must be real.

    {one_array}

    Parameters
    ----------
    {bands}
    background : {"ar1", "power_law"}
        ``"ar1"`` is red noise with the series' own variance and lag-1 autocorrelation, as is usual
        for climate records. ``"power_law"`` is the aperiodic background of EEG: a straight line in
        log power against log frequency, fitted so that peaks do not pull it up.
    fit : band, optional
        The span over which to fit the power law, of an octave or more. By default it runs from the
        bands' lowest edge to their highest.
    {power_keywords}

    Returns
    -------
    Dataset
        ``power`` is what `power` gives, and ``background`` is the fitted spectrum's power in the
        band. ``p_value`` is the chance of this much power or more under that spectrum, and is 1 for
        a flat series. ``lag1`` or ``exponent`` is the fitted parameter.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    power : The estimate that is tested.
    interval : A confidence interval for it.

    Notes
    -----
    The test is one-sided. It compares the ratio of power to background with a chi-square
    distribution [TC]_, or with Fisher's F where the error of a power law's fit counts too. It errs
    on the safe side in a band that holds much of the variance, because the background is fitted to
    the series that it tests. Remove a seasonal cycle first, and choose the band before you look.
    An `InputWarning` says when a power law plainly does not fit the span.

    References
    ----------
    .. [TC] C. Torrence and G. P. Compo, "A practical guide to wavelet analysis", Bulletin of the
       American Meteorological Society 79, 61–78, 1998.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(6000) / 100
    >>> values = np.random.default_rng(0).standard_normal(t.size) + np.sin(20 * np.pi * t) / 2
    >>> result = xr.DataArray(values, {"time": t}).bandenergy.significance("eeg", "power_law")
    >>> result.band[result.p_value < 0.001].values.tolist()
    ['alpha']
    """
    checks.choice("background", background, get_args(Null))
    if fit is not None and background == "ar1":
        raise ValueError(
            f"fit={fit!r} is the span of a power law, but red noise is fitted to the whole series; "
            "pass background='power_law', or leave fit out"
        )
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing,
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, ongoing=True, span=fit,
    )  # fmt: skip
    return call(AgainstBackground(background), da, bands, options)
