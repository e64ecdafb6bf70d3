"""Band edges that are given as DataArrays: their units, and their places among the series."""

import re
from collections.abc import Hashable
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from xband._base.arrays import Array
from xband._base.units import (
    Quantity,
    Scale,
    find_time_unit,
    frequency_symbol,
    parse_quantity,
)
from xband._base.warnings import InputWarning, warn
from xband._record.containers.inputs import without_pint


def varies(edge: object) -> bool:
    """Whether an edge is a DataArray that is more than one plain edge. A NaN makes it so too."""
    return isinstance(edge, xr.DataArray) and (edge.ndim > 0 or bool(edge.isnull()))


def is_array_edge(edge: object) -> TypeGuard[xr.DataArray]:
    """Whether an edge is read here. A single text, timedelta or pint quantity is not."""
    if not isinstance(edge, xr.DataArray):
        return False
    return varies(edge) or (edge.dtype.kind in "iuf" and not hasattr(edge.data, "magnitude"))


def unit_of(edge: xr.DataArray) -> Quantity | None:
    """One of the array's units, if those are of frequency or of period."""
    if edge.dtype.kind == "m":
        return parse_quantity("", "1 s")
    try:
        unit = parse_quantity("", f"1 {_units(edge)}")
    except ValueError:
        return None
    return unit if unit.unit else None


def _units(edge: xr.DataArray) -> str:
    """Its units. `idxmax` gives a frequency those of its density, whose last factor is a time."""
    units = str(without_pint(edge).attrs.get("units", ""))
    if edge.name == "frequency" and " density" in str(edge.attrs.get("long_name")):
        last = re.sub(r"^.* (?![^()]*\))", "", units)
        if last == "Hz-1" or find_time_unit(last):
            return frequency_symbol("s" if last == "Hz-1" else last)
    return units


def in_scale(edge: xr.DataArray, scale: Scale) -> Array:
    """The array's values as plain edges: numbers in the call's unit, periods as text, or NaN."""
    edge = without_pint(edge)
    if edge.dtype.kind not in "iufm":
        raise TypeError(
            f"a DataArray of edges must hold frequencies or periods, not {edge.dtype}; convert it "
            "with .astype(float)"
        )
    is_timedelta, unit = edge.dtype.kind == "m", unit_of(edge)
    values = np.asarray(edge.values / np.timedelta64(1, "s") if is_timedelta else edge, float)
    if unit is None:
        _check_other_units(edge, scale)
        return values
    if not unit.is_duration:
        return np.asarray(values * scale.frequency(unit))
    if edge.name == "frequency" and not is_timedelta:
        warn(
            f"an edge is named 'frequency', but its units are {_units(edge)!r}, so it was taken "
            "for a period; rename it, or correct that attribute",
            InputWarning,
        )
    form = "+.17g" if (values < 0).any() else ".17g"  # With a negative period, all have a sense.
    text = [f"{value:{form}} {unit.unit.symbol}" for value in values.flat if unit.unit]
    return np.where(np.isnan(values), np.nan, np.array(text, object).reshape(values.shape))


def _check_other_units(edge: xr.DataArray, scale: Scale) -> None:
    units = str(edge.attrs.get("units", ""))
    if units.startswith("rad"):
        raise ValueError(
            f"an edge is in {units!r}, but edges are in cycles and not radians; divide it by 2π, "
            "and set its units attribute to match, such as 'Hz'"
        )
    # xarray carries a coordinate's units, such as latitude's, into what is computed from it.
    inherited = [str(other.attrs.get("units")) for other in edge.coords.values()]
    if units not in ("", "1", frequency_symbol(scale.symbol), *inherited):
        warn(
            f"an edge has the units {units!r}, which are neither a frequency nor a period, so its "
            f"values were taken as {scale.frequency_name}; correct or drop that attribute",
            InputWarning,
        )


def around(center: Any, half_width: Any) -> tuple[xr.DataArray, xr.DataArray]:
    """The edges on either side of a centre, where it or the half-width is a DataArray."""
    first = center if isinstance(center, xr.DataArray) else half_width
    unit = unit_of(first)

    def in_units_of_first(given: Any) -> Any:
        is_array = isinstance(given, xr.DataArray)
        own = (unit_of(given) or Quantity(1)) if is_array else parse_quantity("half_width", given)
        if own.is_duration or (own.unit and not unit):
            raise ValueError(
                "beside a DataArray, center and half_width must be numbers, or frequencies if that "
                "array has units of frequency; give periods as edges, to Band(low, high)"
            )
        value = own.value
        if own.unit and unit and unit.unit:
            value = Scale.of(unit.unit).frequency(own) / unit.value
        return without_pint(given) * value if is_array else value

    middle, half = map(in_units_of_first, (center, half_width))
    if np.any(half <= 0):
        raise ValueError("half_width must be above 0")
    low, high = middle - half, middle + half
    for edge in (low, high):
        edge.attrs = {"units": _units(first)} if unit else {}
    return low, high


def aligned(edge: xr.DataArray, data: xr.DataArray | xr.Dataset, time: Hashable) -> xr.DataArray:
    """The edges in the order of the data's own labels, along the dimensions that they share."""
    if time in edge.dims or "band" in edge.dims:
        dim = time if time in edge.dims else "band"
        raise ValueError(
            f"an edge cannot lie along {dim!r}; select one value of that dimension, or average "
            "over it"
        )
    for dim in edge.dims:
        is_selected = dim in data.coords and not data[dim].ndim  # It is one of the edges' series.
        if dim in edge.indexes and (dim in data.indexes or is_selected):
            wanted = pd.Index([data[dim].values[()]]) if is_selected else data.get_index(dim)
            if is_selected or not edge.get_index(dim).equals(wanted):
                places = _places(edge.get_index(dim), wanted, dim)
                edge = edge.isel({dim: places[0] if is_selected else places}, drop=True)
        elif edge.sizes[dim] != (size := 1 if is_selected else data.sizes.get(dim)) and size:
            raise ValueError(
                f"an edge has {edge.sizes[dim]} values along {dim!r}, where the data have {size}; "
                "give one for each"
            )
    return edge


def _places(own: "pd.Index[Any]", wanted: "pd.Index[Any]", dim: Hashable) -> Array:
    places = own.get_indexer(wanted) if own.is_unique else np.full(wanted.size, -1)
    if (places < 0).any():
        raise ValueError(
            f"the edges do not have one value for {dim}='{wanted[places < 0][0]}'; give one for "
            "each of the data's labels, as with .reindex_like(data), which leaves NaN for the rest"
        )
    return places
