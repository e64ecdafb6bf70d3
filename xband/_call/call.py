"""A call from top to bottom: read the record, parse the request, plan, run, label."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xband._base import progress
from xband._base.methods import TAKE_EDGES_BY_SERIES
from xband._base.warnings import ResolutionWarning, warn
from xband._call.along_time import window_coordinates
from xband._call.own_edges import with_own_edges
from xband._estimators.columns import Named
from xband._estimators.estimator import Estimator
from xband._estimators.value_checks import too_short
from xband._record.containers.inputs import over_nodes
from xband._record.record import Record, Signal
from xband._request.band_groups import BandGroups, has_own_bands, with_edges_loaded
from xband._request.bands import Bands
from xband._request.bins import Bins
from xband._request.irregular import resampling
from xband._request.options import NO_SPANS, Options, Spans
from xband._request.planning import layout_for
from xband._request.pooling import pooled_dims
from xband._request.reading import read_record
from xband._request.request import Request
from xband._request.source import Source
from xband._run.runner import routed, run

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset, xr.DataTree)
Planner = Callable[[Request, Source], Estimator]


def each_signal(record: Record) -> list[Source]:
    return [Source.of(signal, record.axis.sampling.dim) for signal in record.signals()]


def call(
    plan: Planner,
    data: object,
    bands: Bands | Bins,
    options: Options,
    *,
    spans: Spans = NO_SPANS,
    widths: Sequence[object] = (),
    sources_of: Callable[[Record], list[Source]] = each_signal,
) -> Any:
    """Estimate every signal in the data, or its pairs, and give one result for them all.

    `spans` and `widths` are those of the method's own keywords that are bands, or widths in
    frequency. A span may differ between series.
    """
    bands, spans = with_edges_loaded((bands, spans))
    if isinstance(options.over, Iterator):  # It is read more than once.
        options = replace(options, over=list(options.over))
    is_tree = isinstance(data, xr.DataTree)
    if isinstance(data, xr.DataTree):
        in_any_node = dict.fromkeys(dim for node in data.subtree for dim in node.dims)
        options = replace(options, over=pooled_dims(options.over, [*in_any_node]))

    def grouped(record: Record, source: Source, over: tuple[Hashable, ...]) -> BandGroups:
        # As in xarray's own reductions, each variable is pooled over the dimensions that it has.
        own = replace(options, over=tuple(dim for dim in over if dim in source.signal.dims))
        if options.name in TAKE_EDGES_BY_SERIES and has_own_bands(bands, spans):
            return BandGroups.by_series(record, source.signal, bands, own, spans)
        return BandGroups(source, (Request.parse(record.axis, source, bands, own, spans),))

    def of_node(node: object) -> Any:
        record, results = read_record(node, options, bands, spans, widths), {}
        sources, time = sources_of(record), record.axis.sampling.dim
        may_pool = dict.fromkeys(dim for source in sources for dim in (*source.lead, time))
        over = options.over if is_tree else pooled_dims(options.over, [*may_pool])
        with progress.shown():
            part = progress.split(len(sources))
            for source in sources:
                with part():
                    groups = grouped(record, source, over)
                    estimators = [plan(request, groups.source) for request in groups.requests]
                    results[source.signal.name] = result = evaluate(estimators, groups)
        _warn_if_too_short(estimators)
        keeps_time = options.window is None and time in result.dims
        return record.gather(results, over if keeps_time else (*over, time))

    return over_nodes(data, options.dim, of_node)


def evaluate(estimators: Sequence[Estimator], groups: BandGroups) -> Any:
    """Run one source's estimators, of which each group has one, and label the result."""
    source, request, of_series = groups.source, groups.requests[0], groups.of_series
    screens = [signal.screen for signal in source.originals]
    own_edges = [estimator.own_edges for estimator in estimators]
    if request.axis.grid.scattered:
        # The runner sees each whole series as one window.
        estimators = resampling(estimators, request)
        samples = request.axis.grid.in_order(source.sides[0])
        values = run(estimators, [samples], screens, np.zeros(1, int), of_series)
    else:
        layout = layout_for(request, estimators[0].plan.bands)
        sides = [layout.arrange(side) for side in source.sides]
        if of_series is None and layout.starts.size == 1:
            estimators = [routed(estimators[0], sides[0])]
        values = run(estimators, sides, screens, layout.starts, of_series)
        if not request.pools_windows:
            values = {name: layout.pick(each) for name, each in values.items()}
    values, signal = _in_order(values, request, source)
    if request.keeps_windows and (labels := window_coordinates(source, request)):
        signal = replace(signal, coords=signal.coords.assign(labels))
    result = estimators[0].label(values, request, signal)
    if isinstance(result, xr.DataArray) and signal.name is None:
        result.name = request.options.name
    return with_own_edges(result, groups, own_edges)


def _in_order(values: Named, request: Request, source: Source) -> tuple[Named, Signal]:
    """The values along the result's own dimensions, then window and band, and its labels.

    The pooled dimensions other than time are dropped, and so are the channel axes of two records.
    """
    over, time, signal = request.options.over, request.axis.sampling.dim, source.signal
    if over:
        dims = tuple(dim for dim in signal.dims if dim == time or dim not in over)
        coords = signal.coords.to_dataset().drop_dims(over, errors="ignore").coords
        signal = replace(signal, dims=dims, coords=coords)
    places: list[Any] = [0 if dim in over else slice(None) for dim in source.lead]
    places += [0, 0] if len(source.sides) == 2 else []
    names = [dim for dim in (*source.lead, *source.pair) if dim not in over]
    order = [*(names.index(dim) for dim in signal.dims if dim != time), -2, -1]
    return {name: np.transpose(each[*places, ...], order) for name, each in values.items()}, signal


def _warn_if_too_short(estimators: Sequence[Estimator]) -> None:
    """An event has an energy in any band, so for `energy` only the samples can tell."""
    worst = max(estimators, key=lambda each: sum(needed for _, needed in each.unresolved))
    if not worst.preprocessing.may_be_event and (message := too_short(worst)):
        warn(message, ResolutionWarning)
