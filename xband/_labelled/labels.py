"""Coordinates, units and attributes of results, built afresh and safe for netCDF and Zarr."""

import functools
import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from xband._base.arrays import Array
from xband._base.units import frequency_symbol, grouped
from xband._core.routes.plan import Plan
from xband._record import cf
from xband._record.record import Signal
from xband._request.band_groups import BandGroups
from xband._request.bands import ResolvedBand
from xband._request.request import Request

Kind = Literal["energy", "norm", "power", "relative power", "coefficients"]

_BAND_NAMES = ("band", "band_low", "band_high", "n_tapers")
_AS_TEXT = {"dtype": object}


def without_pooled(values: Any, request: Request, signal: Signal) -> tuple[Any, Signal]:
    """Drop the pooled dimensions other than time from values of (…, window, value), and labels."""
    over, time = request.options.over, request.axis.sampling.dim
    if not over:
        return values, signal
    places = [0 if dim in over else slice(None) for dim in signal.dims if dim != time]
    dims = tuple(dim for dim in signal.dims if dim == time or dim not in over)
    coords = signal.coords.to_dataset().drop_dims(over, errors="ignore").coords
    return values[*places, ...], replace(signal, dims=dims, coords=coords)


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


def coordinates(
    last: str, request: Request, kept: xr.Coordinates, dims: Iterable[Hashable]
) -> xr.Coordinates:
    """The result's coordinates: those `kept` from the input, the bands' and the windows'."""
    if request.are_bins:
        return joined(_bin_coordinates(request), request, kept, dims)
    bands = band_coordinates(request, scalar=request.is_one_band or last != "band")
    if last != "band" and last in (*kept, *dims):
        raise name_clash([last])
    return joined(bands, request, kept, dims)


def joined(
    own: xr.Coordinates, request: Request, kept: xr.Coordinates, dims: Iterable[Hashable]
) -> xr.Coordinates:
    """The result's `own` coordinates, with those `kept` from the input and the windows'."""
    # The labels of one band in an earlier result, such as a band-passed series, give way.
    if "band" in own and "band" not in dims and all(name in kept for name in _BAND_NAMES[:3]):
        kept = kept.to_dataset().drop_vars(_BAND_NAMES, errors="ignore").coords
    if taken := set(own.variables).intersection([*kept, *dims]):
        raise name_clash(taken)
    parts = [kept, own] if len(kept) else [own]
    if request.keeps_windows:
        parts.append(_indexed(request.axis.labels(request.layout.centres())))
    if len(parts) == 1:
        return own
    return xr.Coordinates(
        {name: values for part in parts for name, values in part.variables.items()},
        {name: index for part in parts for name, index in part.xindexes.items()},
    )


def result(
    values: Any, kind: Kind, last: str, plan: Plan, request: Request, signal: Signal
) -> xr.DataArray:
    coords = coordinates(last, request, signal.coords, signal.dims)
    shaped = variable(values, last, request, signal)
    shaped.attrs = describe(kind, signal, request)
    shaped = as_density(shaped, request)
    attrs = shaped.attrs | provenance(request) | {"plan": repr(plan)}
    return xr.DataArray(shaped, coords, shaped.dims, signal.name, attrs)


def dataset(
    values: Any,
    described: Mapping[str, Any],
    plan: Plan,
    request: Request,
    signal: Signal,
    powers: Collection[str] = (),
) -> xr.Dataset:
    """Make a Dataset from columns that hold every band of one variable, and then of the next."""
    coords = coordinates("band", request, signal.coords, signal.dims)
    if taken := set(described).intersection([*coords, *signal.dims]):
        raise name_clash(taken)
    count, variables = len(request.bands), {}
    for index, (name, attrs) in enumerate(described.items()):
        shaped = variable(values[..., index * count :][..., :count], "band", request, signal)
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


def with_own_edges(result: Any, groups: BandGroups, others: Sequence[Mapping[str, float]]) -> Any:
    """Give each series its own edges as coordinates, and NaN as its value where one is NaN.

    `others` are each group's further frequencies, which do not lie along the bands.
    """
    if not (own := groups.own):
        return result
    requests, dim = groups.requests, groups.requests[0].dim

    def by_series(table: Array) -> xr.Variable:
        table = np.broadcast_to(table, (len(requests), len(requests[0].bands)))
        values = xr.Variable((*own.groups.dims, dim), table[own.groups.values])
        return values[..., 0] if requests[0].is_one_band else values

    tables: dict[str, Any] = {
        "band_low": [[band.low for band in each.bands] for each in requests],
        "band_high": [[band.high for band in each.bands] for each in requests],
        "n_tapers": [[each.tapered(band)[0].n_tapers for band in each.bands] for each in requests],
    }
    for name in tables.keys() & result.coords.keys():
        edges = by_series(np.where(own.is_void, 0 if name == "n_tapers" else np.nan, tables[name]))
        edges.attrs = result[name].attrs
        result = result.assign_coords({name: edges})
    for name in others[0]:
        found = np.where(own.has_spans, [each[name] for each in others], np.nan)
        attrs = {"units": frequency_symbol(requests[0].axis.scale.symbol)}
        result = result.assign_coords({name: (own.groups.dims, found[own.groups.values], attrs)})
    if (has_value := own.has_value).all():
        return result
    kept = by_series(has_value)
    if isinstance(result, xr.DataArray):
        return result.where(kept)
    # A variable that is not along the bands, such as a fitted exponent, stands if any band does.
    in_any = xr.Variable(own.groups.dims, has_value.max(axis=1)[own.groups.values])
    return result.assign(
        {name: v.where(kept if dim in v.dims else in_any) for name, v in result.items()}
    )


def number(long_name: str) -> dict[str, str]:
    """The attributes of a dimensionless variable."""
    return {"long_name": long_name, "units": "1"}


def name_clash(names: Iterable[Hashable]) -> ValueError:
    return ValueError(
        f"the result needs the name(s) {sorted(map(str, names))}, which the input already uses; "
        "rename or drop them first"
    )


def band_coordinates(request: Request, scalar: bool) -> xr.Coordinates:
    """The bands' labels and edges. These are cached, so a result must copy them."""
    counts = tuple(request.tapered(band)[0].n_tapers for band in request.bands)
    return _band_coordinates(request.bands, counts, request.axis.scale.symbol, scalar)


@functools.lru_cache(maxsize=64)
def _band_coordinates(
    asked: tuple[ResolvedBand, ...], counts: tuple[int, ...], symbol: str, scalar: bool
) -> xr.Coordinates:
    units = frequency_symbol(symbol)
    columns: list[tuple[Any, dict[str, str]]] = [
        ([band.low for band in asked], {"long_name": "lower band edge", "units": units}),
        ([band.high for band in asked], {"long_name": "upper band edge", "units": units}),
        (counts, {"long_name": "number of tapers K"}),
    ]
    dims, place = ((), 0) if scalar else (("band",), slice(None))
    names = np.array([band.name for band in asked])
    variables = [xr.Variable(dims, names[place, ...], encoding=dict(_AS_TEXT))]
    variables += [xr.Variable(dims, np.array(items)[place, ...], attrs) for items, attrs in columns]
    return _indexed(dict(zip(_BAND_NAMES, variables, strict=True)))


def _bin_coordinates(request: Request) -> xr.Coordinates:
    low, high = np.array([(band.low, band.high) for band in request.bands]).T
    symbol, centres = request.axis.scale.symbol, (low + high) / 2
    periods = np.divide(1, centres, out=np.full(centres.size, np.inf), where=centres != 0)
    columns = {
        "frequency": (centres, "frequency", frequency_symbol(symbol)),
        "frequency_low": (low, "lower edge of the bin", frequency_symbol(symbol)),
        "frequency_high": (high, "upper edge of the bin", frequency_symbol(symbol)),
        "period": (periods, "period", symbol),
    }
    return xr.Coordinates(
        {
            name: ("frequency", column, {"long_name": long_name, "units": units})
            for name, (column, long_name, units) in columns.items()
        }
    )


def _indexed(variables: dict[Hashable, xr.Variable]) -> xr.Coordinates:
    """Make coordinates with indexes, unless a name is a tuple, which xarray cannot index."""
    is_tuple = any(isinstance(name, tuple) for name in variables)
    return xr.Coordinates(variables, {} if is_tuple else None)


def text(dim: str, items: Iterable[object]) -> xr.Variable:
    """Labels that xarray can plot, which object arrays are not, but that it stores as objects.

    Zarr 3 has no stable format for NumPy's fixed-width strings.
    """
    return xr.Variable(dim, np.array([str(item) for item in items]), encoding=dict(_AS_TEXT))


def describe(kind: Kind, signal: Signal, request: Request) -> dict[str, Any]:
    """`long_name`, and `units` if they can be known."""
    title = "relative band power" if kind == "relative power" else f"band {kind}"
    attrs = {"long_name": titled(title, signal)}
    if kind == "relative power":
        return attrs | {"units": "1"}
    if signal.units is None:
        return attrs
    own, time = signal.units, grouped(request.axis.scale.symbol)
    own = "" if own in cf.NO_UNITS else grouped(own)
    squared = product_of_units(signal.units, signal.units)
    # UDUNITS has no fractional powers. It refuses s^(1/2), whereas it would read s^0.5 as 5.
    units = {"energy": f"{squared} {time}", "power": squared}.get(kind, f"{own} {time}^(1/2)")
    return attrs | {"units": units.strip() or "1"}


def titled(title: str, signal: Signal) -> str:
    subject = signal.long_name or signal.name
    return title if subject is None else f"{title} of {subject}"


def product_of_units(first: str, second: str) -> str:
    """The units of a product, which are empty if both factors are dimensionless."""
    factors = [grouped(units) for units in (first, second) if units not in cf.NO_UNITS]
    is_square = len(factors) == 2 and factors[0] == factors[1]
    return f"{factors[0]}^2" if is_square else " ".join(factors)


def provenance(request: Request) -> dict[str, Any]:
    """How a result was made. Lengths of time are in `time_unit`."""
    options = request.options
    attrs = {
        "method": "automatic" if options.finds_events else options.method,
        "detrend": options.detrend or "none",
        "sides": "onesided" if request.onesided else "twosided",
        "time_unit": request.axis.scale.symbol,
        "step": request.step,
        "duration": request.duration,
        "n_samples": request.size,
    }
    if options.window is not None:
        attrs |= {"window": request.size * request.step, "hop": request.layout.hop * request.step}
    if options.over:
        attrs["over"] = ", ".join(map(str, options.over))
    if options.max_missing:
        attrs["max_missing"] = float(options.max_missing)
    if request.axis.grid.scattered:
        attrs |= {"irregular": 1, "mean_step": 0.5 / request.axis.nyquist}
    if options.skip_gaps:
        attrs["skip_gaps"] = 1
    if options.basis:
        attrs["basis_c"] = options.basis.c
    return attrs
