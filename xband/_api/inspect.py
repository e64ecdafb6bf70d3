"""What an estimate would be made with: the sampling, the tapers and their gain.

None of these reads the data's values, so they are never lazy.
"""

from __future__ import annotations

from collections.abc import Hashable

import xarray as xr

from xband._api.shared_text import documented
from xband._base.units import Amount
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled.inspect import response_of, tapers_of
from xband._prolate.prolate import Prolate
from xband._record.record import Record
from xband._record.time.axis import Sampling
from xband._request.bands import BandLike
from xband._request.options import Options
from xband._request.request import Request


@documented
def sampling(
    da: xr.DataArray | xr.Dataset,
    dim: Hashable | None = None,
    *,
    time_unit: str = "s",
    sample_rate: float | None = None,
    max_missing: float = 0.0,
) -> Sampling:
    """Report the sampling that xband reads from the time coordinate.

    A regular grid is fitted to all the timestamps, in the same way as for an estimate. Use this to
    check that a file is read as you expect. A unit that only the coordinate's name implies, as
    ``year`` does, is not applied here, because an estimate applies it only to bands with units.

    {only_sampling}

    Parameters
    ----------
    {dim}
    {units_and_rate}
    {admit_gaps}

    Returns
    -------
    Sampling
        It has the time dimension ``dim``, the number of samples ``size``, their ``step``, the
        ``duration`` from the first to the last, the ``rate``, and the symbol of the ``unit`` that
        the last three are in.

    Warns
    -----
    {input_warning}

    See Also
    --------
    power : Band power on this sampling.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> time = xr.date_range("2001-01-01", periods=48, freq="6h")
    >>> xr.DataArray(np.zeros(48), {"time": time}).bandenergy.sampling(time_unit="day")
    Sampling(dim='time', size=48, step=0.25, unit='d')
    """
    options = Options(
        dim=dim, time_unit=time_unit, sample_rate=sample_rate, max_missing=max_missing
    )
    return Record.read(da, options.for_time_axis).axis.sampling


@documented
def tapers(
    da: xr.DataArray,
    band: BandLike,
    *,
    dim: Hashable | None = None,
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    window: Amount | None = None,
    max_missing: float = 0.0,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> xr.DataArray:
    """Compute the prolate spheroidal tapers of one band, at the record's timestamps.

    They are the functions of the band's width that are most concentrated within the record [SP]_.
    Each has unit energy on the real line, and so about its eigenvalue within the record. Discrete
    (DPSS) tapers have unit energy within the record instead.

    Their origin of time is the middle of the record or window, and they are centred on frequency 0,
    not on the band. So they do not rebuild the band-passed series: call `bandpass` for that.

    {only_sampling}

    Parameters
    ----------
    {band}
    {dim}
    onesided : bool
        It matters only to a band of real data that starts at 0, which it makes [−high, high].
        Here the default is True, whereas in `coefficients` it is False.
    {taper_keywords}

    Returns
    -------
    DataArray
        The tapers along ``taper`` and time, with an ``eigenvalue`` for each. With `window`, they
        are those of the first window.

    Warns
    -----
    {input_warning}
    {resolution_warning}

    See Also
    --------
    coefficients : The projections of the data onto these tapers.
    bandpass : The part of the record that lies in the band.
    Prolate : The same functions, at any points.

    References
    ----------
    {slepian}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> epoch = xr.DataArray(np.zeros(257), {"time": np.linspace(0, 1, 257)})
    >>> epoch.bandenergy.tapers((8, 12)).eigenvalue.values.round(3)
    array([1.   , 0.998, 0.959, 0.722, 0.275])
    """
    options = Options(
        dim=dim, onesided=onesided, time_unit=time_unit, sample_rate=sample_rate, window=window,
        max_missing=max_missing, n_tapers=n_tapers, basis=basis,
    )  # fmt: skip
    return tapers_of(Request.of_one(da, band, options))


@documented
def response(
    da: xr.DataArray,
    band: BandLike,
    *,
    dim: Hashable | None = None,
    method: Method = "truncated",
    detrend: Detrend = None,
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    window: Amount | None = None,
    max_missing: float = 0.0,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> xr.DataArray:
    """Compute the gain that an estimate of one band applies at each frequency.

    The gain is the fraction of a sinusoid's power, averaged over its phase, that is counted in the
    band. It is near 1 inside the band, and outside it shows the leakage. The adaptive method is
    shown with no leak present, where it equals the complete one. Given a leak, it passes far less.

    {only_sampling}

    Parameters
    ----------
    {band}
    {dim}
    {method}
    {detrend}
    {onesided}
    {taper_keywords}

    Returns
    -------
    DataArray
        The gain along ``frequency``, which runs up to the Nyquist frequency. It starts at 0 if the
        estimate is one-sided, and otherwise at minus the Nyquist frequency.

    Warns
    -----
    {input_warning}
    {resolution_warning}

    See Also
    --------
    tapers : The tapers that give this gain.
    energy, power : The estimates that it describes.

    References
    ----------
    {shih_and_ding}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> epoch = xr.DataArray(np.zeros(512), {"time": np.arange(512) / 256})
    >>> gain = epoch.bandenergy.response((8, 13), method="complete")
    >>> gain.sel(frequency=[8, 10.5, 20], method="nearest").values.round(2)
    array([0.5 , 0.98, 0.  ])
    """
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, max_missing=max_missing, n_tapers=n_tapers,
        basis=basis,
    )  # fmt: skip
    return response_of(Request.of_one(da, band, options))
