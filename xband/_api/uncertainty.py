"""How sure a band's power is, and whether it stands out."""

from collections.abc import Hashable
from typing import get_args

import xarray as xr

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
) -> xr.Dataset:
    """Band power with a confidence interval.

    The interval is chi-square's, for a stationary Gaussian record. Its degrees of freedom are
    measured from how evenly the power is spread across the band, so a peak widens it. Where the
    power itself comes and goes, as in EEG, the scatter over trials or windows is the safer guide.

    Parameters
    ----------
    da : DataArray
        Dask input stays lazy.
    bands : pair, name, Band, or a list or mapping of them
        As in `power`.
    level : float
        The share of such intervals that hold the true power, between 0 and 1.
    window, hop, max_missing, skip_gaps
        As in `power`: one result for each window, and what to do about gaps.
    dim, method, detrend, onesided, time_unit, sample_rate, n_tapers, basis
        As in `power`.

    Returns
    -------
    Dataset
        ``power``, as `power` gives it; ``lower`` and ``upper``; and ``dof``.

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
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, ongoing=True,
    )  # fmt: skip
    return call(WithInterval(float(level)), da, bands, options)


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
    """Test band power against red noise or a power law, fitted to each series and window.

    Parameters
    ----------
    da : DataArray
        Real values. Dask input stays lazy.
    bands : pair, name, Band, or a list or mapping of them
        As in `power`.
    background : {"ar1", "power_law"}
        Red noise with the series' own variance and lag-1 autocorrelation; or EEG's aperiodic
        background, a line in log–log that peaks do not pull up.
    fit : band, optional
        The span to fit the power law over, of an octave or more. By default it runs from the
        bands' lowest edge to their highest.
    window, hop, max_missing, skip_gaps
        As in `power`: one result for each window, and what to do about gaps.
    dim, method, detrend, onesided, time_unit, sample_rate, n_tapers, basis
        As in `power`.

    Returns
    -------
    Dataset
        ``power``; ``background``, the fitted spectrum's power in the band; ``p_value``, the chance
        of this much power or more under it; and ``lag1`` or ``exponent``. A flat series has a
        p-value of 1.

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
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, ongoing=True,
    )  # fmt: skip
    return call(AgainstBackground(background, fit), da, bands, options)
