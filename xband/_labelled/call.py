"""A call from top to bottom: read the record, parse the request, plan, run, label."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import xarray as xr

from xband._base import progress
from xband._core.estimates.base import SeriesEstimator
from xband._labelled.labels import with_own_edges, without_pooled
from xband._record.containers.inputs import over_nodes
from xband._record.record import Record, Signal
from xband._request.band_groups import BandGroups, has_own_bands, with_edges_loaded
from xband._request.bands import Bands
from xband._request.bins import Bins
from xband._request.irregular import resampling
from xband._request.options import NO_SPANS, Options, Spans
from xband._request.pooling import pooled_dims
from xband._request.reading import read_record
from xband._request.request import Request
from xband._run.runner import routed, run

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset, xr.DataTree)
Planner = Callable[[Request, Signal], SeriesEstimator]


def call(
    plan: Planner,
    data: object,
    bands: Bands | Bins,
    options: Options,
    *,
    spans: Spans = NO_SPANS,
    widths: Sequence[object] = (),
) -> Any:
    """Estimate every signal in the data, and give one result for them all.

    `spans` and `widths` are those of the method's own keywords that are bands, or widths in
    frequency. Their units help to decide how time is read, and a span may differ between series.
    """
    bands, spans = with_edges_loaded((bands, spans))
    is_tree = isinstance(data, xr.DataTree)
    if isinstance(data, xr.DataTree):
        in_any_node = _dims_of(node.variables.values() for node in data.subtree)
        options = replace(options, over=pooled_dims(options.over, in_any_node))

    def grouped(record: Record, signal: Signal, over: tuple[Hashable, ...]) -> BandGroups:
        # As in xarray's own reductions, each variable is pooled over the dimensions that it has.
        own = replace(options, over=tuple(dim for dim in over if dim in signal.dims))
        if has_own_bands(bands, spans):
            return BandGroups.by_series(record, signal, bands, own, spans)
        return BandGroups(signal, (Request.parse(record.axis, signal, bands, own, spans),))

    def of_node(node: object) -> Any:
        record, results = read_record(node, options, bands, spans, widths), {}
        signals = record.signals()
        over = options.over if is_tree else pooled_dims(options.over, _dims_of([signals]))
        with progress.shown():
            part = progress.split(len(signals))
            for signal in signals:
                with part():
                    groups = grouped(record, signal, over)
                    results[signal.name] = evaluate(plan, groups)
        groups.least_resolved().warn_if_unresolved()
        time = record.axis.sampling.dim
        keeps_time = options.window is None and time in results[signal.name].dims
        return record.gather(results, over if keeps_time else (*over, time))

    return over_nodes(data, options.dim, of_node)


def _dims_of(groups: Iterable[Iterable[Signal | xr.Variable]]) -> list[Hashable]:
    return list(dict.fromkeys(dim for group in groups for each in group for dim in each.dims))


def evaluate(plan: Planner, groups: BandGroups) -> Any:
    """Plan, run and label the estimate of one signal."""
    signal, request, samples = groups.signal, groups.requests[0], groups.signal.samples
    of_series = groups.of_series
    estimators = planned = [plan(each, signal) for each in groups.requests]
    if scattered := request.axis.grid.scattered:
        # The runner sees each whole series as one window.
        rows, estimators = scattered[0], resampling(planned, request)
        is_as_given = rows.size == samples.shape[-1] and rows[0] < rows[-1]
        samples = samples if is_as_given else samples[..., rows]
        values = run(estimators, samples, rows.size, signal.screen, of_series)
    else:
        layout = request.layout_for(planned[0].plan.bands)
        samples = layout.arrange(samples)
        estimators = [routed(planned[0], samples)] if of_series is None else planned
        counted = layout.counted() if request.pools_windows else None
        values = run(estimators, samples, layout.hop, signal.screen, of_series, counted)
        values = values if request.pools_windows else layout.pick(values)
    values, signal = without_pooled(values, request, signal)
    result = estimators[0].label(values, request, signal)
    return with_own_edges(result, groups, [each.own_edges for each in planned])
