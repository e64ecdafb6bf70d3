"""The series of a call in groups that have the same bands, since edges may differ by series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import dask
import numpy as np
import pandas as pd
import xarray as xr

from xband._base.arrays import Array
from xband._record.record import Record, Signal
from xband._record.time.axis import TimeAxis
from xband._request.band import Band
from xband._request.bands import Bands, Entries, edges_of, entries, is_one_band
from xband._request.bins import Bins
from xband._request.edge_arrays import aligned, in_scale, varies
from xband._request.options import Options, Spans
from xband._request.planning import tapered
from xband._request.request import Request
from xband._request.source import Source


def with_edges_loaded(given: Any) -> Any:
    """Bands or spans, with all their lazy arrays of edges computed in one pass."""

    def replaced(item: Any, change: Callable[[xr.DataArray], xr.DataArray]) -> Any:
        if isinstance(item, Band) and any(map(dask.is_dask_collection, edges_of(item))):
            return Band(*replaced(edges_of(item), change))
        if isinstance(item, Mapping):
            return {name: replaced(each, change) for name, each in item.items()}
        if type(item) in (list, tuple):
            return type(item)(replaced(each, change) for each in item)
        return change(item) if isinstance(item, xr.DataArray) and item.chunks is not None else item

    lazy: dict[int, xr.DataArray] = {}
    replaced(given, lambda edge: lazy.setdefault(id(edge), edge))
    found = dask.compute(lazy)[0] if lazy else {}
    return replaced(given, lambda edge: found[id(edge)]) if lazy else given


def has_own_bands(bands: Bands | Bins, spans: Spans) -> bool:
    given = [*(band for _, band in entries(bands)), *spans.values()]
    return any(varies(edge) for band in given for edge in edges_of(band))


class OwnEdges(NamedTuple):
    """Which series are in which group, and which of their values stand."""

    groups: xr.Variable  # each series' place among the requests, along the edges' dimensions
    is_void: Array  # (group, band): an edge is NaN. Another group's edges stand in for it.
    has_spans: Array  # (group): every span that was given by a keyword has both of its edges

    @property
    def has_value(self) -> Array:
        return ~self.is_void & self.has_spans[:, None]


@dataclass(frozen=True)
class BandGroups:
    """One request for each distinct set of edges. With ordinary bands, there is only one."""

    source: Source  # It is broadcast along any dimension that only the edges have.
    requests: tuple[Request, ...]
    own: OwnEdges | None = None

    @classmethod
    def by_series(
        cls, record: Record, signal: Signal, bands: Bands | Bins, options: Options, spans: Spans
    ) -> Self:
        """Group the series by their edges, of which some are arrays."""
        names = [name for name, _ in entries(bands)]
        n_bands = len(names)
        given = [*(band for _, band in entries(bands)), *spans.values()]
        places = _varying_edges(given)
        arrays = [aligned(place.edge, record.data, record.axis.sampling.dim) for place in places]
        _check_not_pooled(arrays, options)
        signal = _broadcast(signal, arrays)
        groups, distinct = _distinct(arrays, signal, record.axis)
        source = Source.of(signal, record.axis.sampling.dim)
        table = _EdgeTable.of(given, places, distinct)

        for band in range(n_bands):
            names[band] = names[band] or (f"band {band}" if table.varies(band) else None)
        own_spans = tuple(
            name
            for band, name in enumerate(spans, n_bands)
            if spans[name] is None or not table.is_one_for_all(band)
        )

        def request(group: int) -> Request:
            own = table.bands_of(group)
            named = Entries(zip(names, own[:n_bands], strict=True))
            asked = bands if isinstance(bands, Bins) else named
            spans_of_group = dict(zip(spans, own[n_bands:], strict=True))
            try:
                found = Request.parse(record.axis, source, asked, options, spans_of_group)
                for each in found.bands:
                    tapered(found, each)  # This checks its range, while its series is still known.
            except ValueError as error:
                raise _located(error, groups, group) from None
            return replace(
                found, is_one_band=is_one_band(bands), by_series=True, own_spans=own_spans
            )

        # Groups whose edges stand in for others' come first, so that an error names their place.
        order = np.argsort(table.is_void.sum(axis=1), kind="stable")
        parsed = {group: request(group) for group in order}
        requests = tuple(parsed[group] for group in range(len(distinct)))

        # A span that was not given runs over all the bands, and so needs each of their edges.
        has_default_span = any(span is None for span in spans.values())
        needed = table.is_void if has_default_span else table.is_void[:, n_bands:]
        has_spans = np.logical_not(needed.any(axis=1))
        return cls(source, requests, OwnEdges(groups, table.is_void[:, :n_bands], has_spans))

    @property
    def of_series(self) -> Array | None:
        """Each series' group, or −1 if it has no value, with an axis for each of the samples'."""
        if not (own := self.own):
            return None
        places = np.where(own.has_value.any(axis=1), np.arange(len(self.requests)), -1)
        return (
            places[own.groups.set_dims(self.source.lead).values[..., None]]
            if places.any()
            else None
        )


class _Place(NamedTuple):
    """An edge that is an array, and where it was given."""

    band: int  # among the bands, which the spans follow
    end: int  # 0 for its first edge, and 1 for its second
    edge: xr.DataArray


class _EdgeTable(NamedTuple):
    """The distinct sets of edges, with a row for each group and a column for each `_Place`.

    Say that the bands are [(4, 8), (low, 13)], and `low` is [8, 9, 8, NaN] in four series. Its
    place is then band 1, end 0. The rows are [8], [9] and [NaN], and band 1 is void in the last.
    """

    given: list[Any]  # the bands, and then the spans
    places: list[_Place]
    values: Array  # (group, place)
    is_void: Array  # (group, band): one of its edges is NaN

    @classmethod
    def of(cls, given: list[Any], places: list[_Place], values: Array) -> Self:
        is_void = np.zeros((len(values), len(given)), bool)
        for place, column in zip(places, values.T, strict=True):
            is_void[:, place.band] |= column != column
        return cls(given, places, values, is_void)

    def varies(self, band: int) -> bool:
        return any(place.band == band for place in self.places)

    def is_one_for_all(self, band: int) -> bool:
        """Whether every series has this band, with the same edges."""
        return not self.varies(band) or (len(self.values) == 1 and not self.is_void[0, band])

    def bands_of(self, group: int) -> list[Any]:
        """A group's bands and spans. A void one takes the edges of the first group that has it."""
        found = list(self.given)
        for column, place in enumerate(self.places):
            is_void = self.is_void[:, place.band]
            row = is_void.argmin() if is_void[group] else group
            edges = list(edges_of(found[place.band]))
            edges[place.end] = self.values[row, column]
            found[place.band] = [None, None] if is_void[row] else edges
        return found


def _varying_edges(given: list[Any]) -> list[_Place]:
    places = []
    for band, each in enumerate(given):
        for end, edge in enumerate(edges_of(each)):
            if varies(edge):
                places.append(_Place(band, end, edge))
    return places


def _check_not_pooled(arrays: list[xr.DataArray], options: Options) -> None:
    if pooled := [dim for array in arrays for dim in array.dims if dim in options.over]:
        raise ValueError(
            f"an edge lies along {pooled[0]!r}, but members that are pooled must share their "
            f"bands; give them one edge, as with edge.median({pooled[0]!r}), or leave that "
            "dimension out of over= and average the result"
        )


def _located(error: ValueError, groups: xr.Variable, group: int) -> ValueError:
    """The error, with the position of the first series that has this group's edges."""
    position = np.argwhere(groups.values == group)[0].tolist()
    return ValueError(
        f"at the position {dict(zip(groups.dims, position, strict=True))}, {error}. To leave such "
        "series out, make their edges NaN, as with edge.where(condition)"
    )


def _broadcast(signal: Signal, arrays: list[xr.DataArray]) -> Signal:
    """The signal repeated along the dimensions that only the edges have."""
    try:
        xr.align(*(array.reset_coords(drop=True) for array in arrays), join="exact", copy=False)
    except ValueError:
        raise ValueError(
            "the arrays of edges differ in their labels or sizes; align them first, with xr.align"
        ) from None
    new = {dim: a.sizes[dim] for a in arrays for dim in a.dims if dim not in signal.dims}
    if not new:
        return signal
    labels = {dim: a[dim].variable for a in arrays for dim in new if dim in a.indexes}
    return replace(
        signal,
        dims=(*new, *signal.dims),
        samples=np.broadcast_to(signal.samples, (*new.values(), *signal.samples.shape)),
        coords=signal.coords.assign(labels),
    )


def _distinct(
    arrays: list[xr.DataArray], signal: Signal, axis: TimeAxis
) -> tuple[xr.Variable, Array]:
    """Each series' row in a table of (group, array), which holds the distinct sets of edges."""
    sizes = {dim: array.sizes[dim] for dim in signal.dims for array in arrays if dim in array.dims}
    if 0 in sizes.values():
        raise ValueError("an array of edges is empty; give an edge for each series")
    columns = [
        xr.Variable(array.dims, in_scale(array, axis.scale)).set_dims(sizes).values.ravel()
        for array in arrays
    ]
    codes = np.stack([pd.factorize(column)[0] for column in columns], axis=1)
    _, firsts, groups = np.unique(codes, return_index=True, return_inverse=True, axis=0)
    table = np.stack([column[firsts].astype(object) for column in columns], axis=1)
    return xr.Variable(tuple(sizes), groups.reshape(tuple(sizes.values()))), table
