"""The labels of a result whose bands differ between its series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xband._base.arrays import Array
from xband._base.units import frequency_symbol
from xband._request.band_groups import BandGroups
from xband._request.planning import tapered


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
        "n_tapers": [[tapered(each, band)[0].n_tapers for band in each.bands] for each in requests],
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
