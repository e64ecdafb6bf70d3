"""A call from top to bottom: read the record, parse the request, plan, run, label."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import xarray as xr

from xband._base import progress
from xband._core.estimates.base import SeriesEstimator
from xband._labelled.labels import with_own_edges
from xband._record.containers.inputs import over_nodes
from xband._record.record import Record, Signal
from xband._request.band_groups import BandGroups, has_own_bands, with_edges_loaded
from xband._request.bands import Bands
from xband._request.bins import Bins
from xband._request.irregular import resampling
from xband._request.options import NO_SPANS, Options, Spans, time_options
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
    takes_datasets: bool = False,
    takes_own_bands: bool = True,
) -> Any:
    """Estimate every signal in the data, and give a result of the data's own kind.

    `spans` and `widths` are those of the method's own keywords that are bands, or widths in
    frequency. Their units help to decide how time is read, and a span may differ between series.
    """
    bands, spans = with_edges_loaded((bands, spans))

    def grouped(record: Record, signal: Signal) -> BandGroups:
        if takes_own_bands and has_own_bands(bands, spans):
            return BandGroups.by_series(record, signal, bands, options, spans)
        return BandGroups(signal, (Request.parse(record.axis, signal, bands, options, spans),))

    def of_node(node: object) -> Any:
        record, results = Record.read(node, time_options(bands, options, spans, widths)), []
        signals = record.signals() if takes_datasets else [record.signal()]
        with progress.shown():
            part = progress.split(len(signals))
            for signal in signals:
                with part():
                    results.append(evaluate(plan, groups := grouped(record, signal)))
        groups.narrowest().warn_if_unresolved()
        keeps_time = options.window is None and record.axis.sampling.dim in results[0].dims
        return record.gather(results, keeps_time)

    return over_nodes(data, options.dim, of_node)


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
        values = layout.pick(run(estimators, samples, layout.hop, signal.screen, of_series))
    result = estimators[0].label(values, request, signal)
    return with_own_edges(result, groups, [each.own_edges for each in planned])
