"""The coordinates of results, built afresh and safe for netCDF and Zarr."""

import functools
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from xband._base.units import frequency_symbol
from xband._request.bands import ResolvedBand
from xband._request.planning import tapered
from xband._request.request import Request
from xband._request.source import name_clash

_BAND_NAMES = ("band", "band_low", "band_high", "n_tapers")
_AS_TEXT = {"dtype": object}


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
    groups = [kept, own] if len(kept) else [own]
    if request.keeps_windows and (windows := request.layout.windows):
        groups.append(_indexed(windows.labels(request.axis)))
    if len(groups) == 1:
        return own
    return xr.Coordinates(
        {name: values for part in groups for name, values in part.variables.items()},
        {name: index for part in groups for name, index in part.xindexes.items()},
    )


def band_coordinates(request: Request, scalar: bool) -> xr.Coordinates:
    """The bands' labels and edges. These are cached, so a result must copy them."""
    counts = tuple(tapered(request, band)[0].n_tapers for band in request.bands)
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
