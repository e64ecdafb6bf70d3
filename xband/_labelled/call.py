"""A call from top to bottom: read the record, parse the request, plan, run, label."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar

from xband._core.estimates.base import SeriesEstimator
from xband._labelled.labels import with_own_edges
from xband._record.containers.inputs import over_nodes
from xband._record.record import Record, Signal
from xband._request.bands import Bands
from xband._request.irregular import resampling
from xband._request.options import Options, time_options
from xband._request.own_bands import OwnBands, has_own_bands
from xband._request.request import Request
from xband._run.runner import routed, run

E = TypeVar("E", bound=SeriesEstimator)


class Measure(ABC, Generic[E]):
    """What a public function asks for: which estimator to run, and how to label its values."""

    takes_datasets: ClassVar[bool] = False
    takes_own_bands: ClassVar[bool] = False  # Edges may differ between series.
    keeps_time: ClassVar[bool] = False  # The result lies on the input's own timestamps.

    def refine(self, request: Request) -> Request:
        """The request to plan and label, if its bands are not those that the user gave."""
        return request

    @abstractmethod
    def plan(self, request: Request, signal: Signal) -> E: ...

    @abstractmethod
    def label(self, values: Any, estimator: E, request: Request, signal: Signal) -> Any:
        """Label values that lie along the signal's other dimensions, windows and columns."""


def call(measure: Measure[E], data: object, bands: Bands, options: Options) -> Any:
    """Apply the measure to every signal in the data, and give a result of the data's own kind."""
    return over_nodes(data, options.dim, lambda node: _call_one(measure, node, bands, options))


def _call_one(measure: Measure[E], data: object, bands: Bands, options: Options) -> Any:
    record = Record.read(data, time_options(bands, options))
    signals = record.signals() if measure.takes_datasets else [record.signal()]
    results = []
    for signal in signals:
        if measure.takes_own_bands and has_own_bands(bands, options):
            own = OwnBands.parse(record.axis, signal, bands, options)
            request = own.narrowest()
            results.append(_evaluate_own(measure, own))
        else:
            request = Request.parse(record.axis, signal, bands, options)
            results.append(evaluate(measure, request, signal))
    request.warn_if_unresolved()
    return record.gather(results, measure.keeps_time)


def evaluate(measure: Measure[E], request: Request, signal: Signal) -> Any:
    """Plan, run and label the measure for one signal."""
    request = measure.refine(request)
    estimator, values = _computed([measure.plan(request, signal)], request, signal)
    return measure.label(values, estimator, request, signal)


def _evaluate_own(measure: Measure[E], own: OwnBands) -> Any:
    """Likewise for a signal whose series have bands of their own."""
    signal, request = own.signal, own.requests[0]
    estimators = [measure.plan(each, signal) for each in own.requests]
    estimator, values = _computed(estimators, request, signal, own.group_of_series)
    return with_own_edges(measure.label(values, estimator, request, signal), own)


def _computed(
    estimators: Sequence[E], request: Request, signal: Signal, groups: Any = None
) -> tuple[E, Any]:
    """The first estimator as it was run, and the values as (…, window, column)."""
    first, samples = estimators[0], signal.samples
    if request.axis.grid.scattered:
        # The runner sees each whole series as one window.
        rows = request.axis.grid.scattered[0]
        is_as_given = rows.size == samples.shape[-1] and rows[0] < rows[-1]
        samples = samples if is_as_given else samples[..., rows]
        values = run(resampling(estimators, request), samples, rows.size, signal.screen, groups)
        return first, values.reshape(*values.shape[:-2], request.layout.n_windows, first.width)
    layout = request.layout_for(first.plan.bands)
    samples = layout.arrange(samples)
    if len(estimators) == 1:
        estimators = [routed(first, samples)]
    return estimators[0], layout.pick(run(estimators, samples, layout.hop, signal.screen, groups))
