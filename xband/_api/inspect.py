"""What an estimate would be made with: the sampling, the tapers and their gain.

None of these reads the data's values, so they are never lazy.
"""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xband._base.units import Amount, frequency_symbol, grouped
from xband._core.estimates.gain import gain, gain_orders
from xband._core.routes.plan import check_table_size, check_time_bandwidth
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled import labels
from xband._prolate.prolate import Prolate
from xband._prolate.tapers import centred_times, leading, leading_nbytes, sample
from xband._record.record import Record
from xband._record.time.axis import Sampling
from xband._request.bands import BandLike
from xband._request.options import Options
from xband._request.request import Request


def sampling(
    da: xr.DataArray | xr.Dataset,
    dim: Hashable | None = None,
    *,
    time_unit: str = "s",
    sample_rate: float | None = None,
    max_missing: float = 0.0,
) -> Sampling:
    """Say what xband reads from the time coordinate.

    The keywords are those of `energy`. Any `max_missing` above 0 admits skipped timestamps, which
    then count in ``size``.

    Returns
    -------
    Sampling
        With ``dim``, ``size`` (m), ``step`` (Δ), ``duration`` (T = (m − 1)Δ), ``rate`` and
        ``unit``, the symbol of the unit that the last three are in.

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
    return Record.read(da, options.reading).axis.sampling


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
    """The tapers ψ_n(t_j) of one band, on (``taper``, time), with their ``eigenvalue``.

    Each has unit energy on the real line, and so about its eigenvalue on the record; discrete
    (DPSS) tapers have unit energy on the record instead. With `window` they are those of the
    first window. `onesided` matters only to a band that starts at 0, which it makes
    [−high, high]. The keywords are those of `energy`.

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
    request = Request.of_one(da, band, options)
    size = request.size
    tapered, _ = request.tapered(request.bands[0])
    count = tapered.n_tapers
    check_table_size(8 * count * size + leading_nbytes(tapered.c, count), count, size)
    request.warn_if_unresolved()
    family = leading(tapered.c, count)
    values = sample(family, tapered, centred_times(size))
    values /= math.sqrt(request.step)
    coords = {
        "taper": xr.Variable("taper", np.arange(count)),
        "eigenvalue": xr.Variable("taper", family.eigenvalues.copy()),
        **request.axis.labels(np.arange(size)),
        **labels.band_coordinates(request, scalar=True).variables,
    }
    units = f"{grouped(request.axis.scale.symbol)}^(-1/2)"
    attrs = {"long_name": "prolate taper", "units": units, **labels.provenance(request)}
    return xr.DataArray(values, coords, ("taper", request.axis.sampling.dim), "tapers", attrs)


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
    """The gain that the estimator really applies, along ``frequency``.

    It is the share of a sinusoid's power, averaged over its phase, that is counted in the band:
    near 1 inside, and outside it the leak. ``"adaptive"`` is shown with no leak present, where
    it equals ``"complete"``; given a leak, it passes far less of it. Frequencies run from 0 to
    Nyquist if one-sided, and from −Nyquist otherwise. The keywords are those of `energy`.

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
    request = Request.of_one(da, band, options)
    onesided, size = request.onesided, request.size
    tapered, sides = request.tapered(request.bands[0])
    orders, _ = gain_orders(method, tapered, size)
    if orders:
        check_time_bandwidth(size, (tapered,))
    if orders and orders.start == 0:
        check_table_size(leading_nbytes(tapered.c, len(orders)), len(orders), size)
    request.warn_if_unresolved()
    values = gain(size, tapered, method, detrend)
    half = len(values) // 2
    bins = np.arange(0 if onesided else -half, half + 1)
    frequency = xr.Variable(
        "frequency",
        bins / (len(values) * request.step),
        {"long_name": "frequency", "units": frequency_symbol(request.axis.scale.symbol)},
    )
    return xr.DataArray(
        values[bins] + (sides - 1) * values[-bins],
        {"frequency": frequency, **labels.band_coordinates(request, scalar=True).variables},
        "frequency",
        "response",
        {"long_name": "power gain", "units": "1", **labels.provenance(request)},
    )
