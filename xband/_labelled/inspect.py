"""A band's tapers and their gain, as labelled arrays."""

import math

import numpy as np
import xarray as xr

from xband._base.units import frequency_symbol, grouped
from xband._core.estimates.gain import gain, gain_orders
from xband._core.routes.plan import check_table_size, check_time_bandwidth
from xband._labelled import labels
from xband._prolate.tapers import centred_times, leading, leading_nbytes, sample
from xband._request.request import Request


def tapers_of(request: Request) -> xr.DataArray:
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


def response_of(request: Request) -> xr.DataArray:
    method, detrend = request.options.method, request.options.detrend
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
