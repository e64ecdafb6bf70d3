"""`tapers` and their gain, `response`. Neither reads the data's values, so neither is lazy."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xband._api.shared_text import public_method
from xband._base.units import Amount, frequency_symbol, grouped
from xband._call.attributes import provenance
from xband._call.coordinates import band_coordinates
from xband._core.routes.route import Method
from xband._core.series.trends import Detrend
from xband._core.statistics.gain import gain, gain_orders
from xband._prolate.prolate import Prolate
from xband._prolate.tapered_band import centred_times, leading, leading_nbytes, sample
from xband._request.bands import BandLike
from xband._request.options import Options
from xband._request.planning import check_table_size, check_time_bandwidth, tapered
from xband._request.request import Request


@public_method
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
        name="tapers", dim=dim, onesided=onesided, time_unit=time_unit, sample_rate=sample_rate,
        window=window, max_missing=max_missing, n_tapers=n_tapers, basis=basis,
    )  # fmt: skip
    request = Request.of_one(da, band, options)
    size = request.size
    in_samples, _ = tapered(request, request.bands[0])
    count = in_samples.n_tapers
    check_table_size(8 * count * size + leading_nbytes(in_samples.c, count), count, size)
    family = leading(in_samples.c, count)
    values = sample(family, in_samples, centred_times(size))
    values /= math.sqrt(request.step)
    coords = {
        "taper": xr.Variable("taper", np.arange(count)),
        "eigenvalue": xr.Variable("taper", family.eigenvalues.copy()),
        **request.axis.labels(np.arange(size)),
        **band_coordinates(request, scalar=True).variables,
    }
    units = f"{grouped(request.axis.scale.symbol)}^(-1/2)"
    attrs = {"long_name": "prolate taper", "units": units, **provenance(request)}
    return xr.DataArray(values, coords, ("taper", request.axis.sampling.dim), "tapers", attrs)


@public_method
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
        name="response", dim=dim, method=method, detrend=detrend, onesided=onesided,
        time_unit=time_unit, sample_rate=sample_rate, window=window, max_missing=max_missing,
        n_tapers=n_tapers, basis=basis,
    )  # fmt: skip
    request = Request.of_one(da, band, options)
    onesided, size = request.onesided, request.size
    in_samples, sides = tapered(request, request.bands[0])
    orders, _ = gain_orders(method, in_samples, size)
    if orders:
        check_time_bandwidth(size, (in_samples,))
    if orders and orders.start == 0:
        check_table_size(leading_nbytes(in_samples.c, len(orders)), len(orders), size)
    values = gain(size, in_samples, method, detrend)
    half = len(values) // 2
    bins = np.arange(0 if onesided else -half, half + 1)
    frequency = xr.Variable(
        "frequency",
        bins / (len(values) * request.step),
        {"long_name": "frequency", "units": frequency_symbol(request.axis.scale.symbol)},
    )
    return xr.DataArray(
        values[bins] + (sides - 1) * values[-bins],
        {"frequency": frequency, **band_coordinates(request, scalar=True).variables},
        "frequency",
        "response",
        {"long_name": "power gain", "units": "1", **provenance(request)},
    )
