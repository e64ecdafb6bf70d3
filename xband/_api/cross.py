"""How two series vary together in a band."""

from collections.abc import Hashable, Iterable

import xarray as xr

from xband._base.units import Amount
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled.pairs import call_on_pairs
from xband._prolate.prolate import Prolate
from xband._request.bands import Bands
from xband._request.options import Options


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
    """The covariance of two band-passed series, in the product of their units.

    That of a series with itself is its `power`. Where samples are missing, a pair uses those that
    both have.

    Parameters
    ----------
    da : DataArray
        Dask input stays lazy.
    bands : pair, name, Band, or a list or mapping of them
        As in `power`.
    other : DataArray, optional
        A second record with the same timestamps, which broadcasts against this one.
    between : hashable, optional
        In place of `other`, a dimension to take every pair along. ``"channel"`` gives a result on
        ``channel`` and ``channel_2``.
    over : hashable or list of them, optional
        Dimensions to average over, such as ``"epoch"``. With `window`, time may be one.
    window, hop, max_missing, skip_gaps
        As in `power`: one result for each window, and what to do about gaps.
    dim, method, detrend, onesided, time_unit, sample_rate, n_tapers, basis
        As in `power`.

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
    """How closely two series follow each other in a band, and which leads.

    This is the coherence of the band as a whole, so a delay τ lowers it by sinc²(Bτ) in a band of
    width B. For the mean of the coherence at each frequency, pass narrow bands and average them.

    Parameters
    ----------
    da : DataArray
        Dask input stays lazy.
    bands : pair, name, Band, or a list or mapping of them
        As in `power`.
    other : DataArray, optional
        A second record with the same timestamps, which broadcasts against this one.
    between : hashable, optional
        In place of `other`, a dimension to take every pair along. ``"channel"`` gives a result on
        ``channel`` and ``channel_2``.
    over : hashable or list of them, optional
        Dimensions to pool the cross-power over before dividing, such as ``"epoch"``. With
        `window`, time may be one.
    window, hop, max_missing, skip_gaps
        As in `power`: one result for each window, and what to do about gaps.
    dim, method, detrend, onesided, time_unit, sample_rate, n_tapers, basis
        As in `power`.

    Returns
    -------
    Dataset
        ``coherence``, magnitude squared; ``phase`` in radians, positive if the first leads;
        ``imaginary``, that part of the coherency; and ``dof`` and ``p_value``, for independent
        series. All are NaN for a pair with a flat series.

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
