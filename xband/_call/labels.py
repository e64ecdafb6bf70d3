"""Putting values together with their coordinates and attributes, as a DataArray or a Dataset."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xband._base.units import grouped
from xband._call.attributes import provenance
from xband._call.coordinates import coordinates
from xband._core.routes.plan import Plan
from xband._estimators.columns import Named
from xband._record.record import Signal
from xband._request.request import Request
from xband._request.source import name_clash


def variable(values: Any, last: str, request: Request, signal: Signal) -> xr.Variable:
    """Put values of (…, window, `last`) along the signal's dimensions, in the signal's order."""
    dim, dims = request.axis.sampling.dim, [*signal.dims, request.dim if last == "band" else last]
    if not request.keeps_windows:
        values = values[..., 0, :]
        dims.remove(dim)
    else:
        values = np.moveaxis(values, -2, signal.dims.index(dim))
    if request.is_one_band and last == "band":
        values, dims = values[..., 0], dims[:-1]
    return xr.Variable(tuple(dims), values)


def result(
    values: Any, attrs: dict[str, Any], last: str, plan: Plan, request: Request, signal: Signal
) -> xr.DataArray:
    coords = coordinates(last, request, signal.coords, signal.dims)
    shaped = variable(values, last, request, signal)
    shaped.attrs = attrs
    shaped = as_density(shaped, request)
    attrs = shaped.attrs | provenance(request) | {"plan": repr(plan)}
    return xr.DataArray(shaped, coords, shaped.dims, signal.name, attrs)


def dataset(
    values: Named,
    described: Mapping[str, Any],
    plan: Plan,
    request: Request,
    signal: Signal,
    powers: Collection[str] = (),
) -> xr.Dataset:
    """Make a Dataset of the values that are `described` by their attributes."""
    coords = coordinates("band", request, signal.coords, signal.dims)
    if taken := set(described).intersection([*coords, *signal.dims]):
        raise name_clash(taken)
    variables = {}
    for name, attrs in described.items():
        shaped = variable(values[name], "band", request, signal)
        shaped.attrs = attrs
        variables[name] = as_density(shaped, request) if name in powers else shaped
    return xr.Dataset(variables, coords.copy(deep=True), provenance(request) | {"plan": repr(plan)})


def as_density(power: xr.Variable, request: Request) -> xr.Variable:
    """A power or covariance, which is divided by the bands' widths if they are bins."""
    if not request.are_bins:
        return power
    attrs, symbol = dict(power.attrs), request.axis.scale.symbol
    attrs["long_name"] = re.sub(
        "band (power|covariance)", r"\1 density", attrs["long_name"], count=1
    )
    if "units" in attrs:
        per_frequency = "Hz-1" if symbol == "s" else grouped(symbol)
        attrs["units"] = f"{attrs['units']} {per_frequency}".removeprefix("1 ")
    widths = np.array([band.high - band.low for band in request.bands])
    return xr.Variable(power.dims, power.data / widths, attrs)
