"""A call on pairs of series from top to bottom: read, parse, plan, run, label."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from xarray.indexes import PandasMultiIndex

from xband._base import progress
from xband._base.arrays import gigabytes
from xband._base.memory import machine_bytes
from xband._core.estimates.base import PairEstimator
from xband._labelled import labels
from xband._request.bands import Bands
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.pairing import Pairing
from xband._request.reading import read_record
from xband._request.request import Request
from xband._run.pairs import run_pairs


def call_on_pairs(
    name: str,
    plan: Callable[[Request], PairEstimator],
    data: object,
    bands: Bands | Bins,
    other: object,
    between: Hashable | None,
    options: Options,
) -> Any:
    if isinstance(bands, xr.DataArray) and (other is not None or between is None):
        raise TypeError(
            f"{name} takes the bands first and the other record second, as in "
            f"{name}('alpha', other); swap the arguments, or name them"
        )
    record = read_record(data, options, bands)
    pairing = Pairing.parse(record, other, between, options.over)
    time = record.axis.sampling.dim
    options = replace(options, over=pairing.over)
    request = Request.parse(record.axis, pairing.either(time), bands, options)

    estimator = plan(request)
    _check_memory(name, estimator, request, pairing)
    layout = request.layout_for(estimator.plan.bands)
    x = layout.arrange(pairing.x)
    y = x if pairing.y is pairing.x else layout.arrange(pairing.y)
    screens = pairing.first.screen, pairing.second.screen
    counted = layout.counted() if request.pools_windows else None
    with progress.shown():
        values = run_pairs(estimator, x, y, layout.hop, counted, screens)
    values = values if request.pools_windows else layout.pick(values)

    result = _label(values, estimator, request, pairing)
    request.warn_if_unresolved()
    return record.gather({None: result}, (*pairing.over, time))


def _check_memory(name: str, estimator: PairEstimator, request: Request, pairing: Pairing) -> None:
    """Refuse a result that would not fit in memory."""
    layout, pools_windows = request.layout, request.pools_windows
    sizes = [
        n for dim, n in zip(pairing.lead, pairing.shape, strict=False) if dim not in pairing.over
    ]
    count = math.prod(sizes) * pairing.x.shape[-2] ** 2 * (1 if pools_windows else layout.n_windows)
    nbytes = 8 * count * (estimator.n_sums + 2 * (estimator.width + len(estimator.columns)))
    is_lazy = not (isinstance(pairing.x, np.ndarray) and isinstance(pairing.y, np.ndarray))
    if nbytes > machine_bytes() and not is_lazy:
        raise ValueError(
            f"the {name} of {count:,} pairs would take {gigabytes(nbytes)} of memory, and this "
            f"machine has {gigabytes(machine_bytes())}; pool trials or windows with over=, select "
            "fewer series or bands, or .chunk() the input and write the lazy result to disk"
        )


def _label(values: Any, estimator: PairEstimator, request: Request, pairing: Pairing) -> Any:
    time, between = request.axis.sampling.dim, pairing.between
    pair = () if between is None else (between, f"{between}_2")
    places = [0 if dim in pairing.over else slice(None) for dim in pairing.lead]
    values = values[*places] if pair else values[*places, 0, 0]
    # Name the axes as they are, and then put them in the input's order.
    dims = (*(dim for dim in pairing.lead if dim not in pairing.over), *pair, time)
    order = [each for dim in pairing.dims for each in (pair if pair and dim == between else [dim])]
    signal = replace(pairing.first, dims=dims, coords=_kept(pairing))
    result = estimator.label(values, request, (signal, pairing.second))
    result = result.assign_attrs(labels.provenance(request))
    return result.transpose(*(dim for dim in order if dim in result.dims), ...)


def _kept(pairing: Pairing) -> xr.Coordinates:
    """Both inputs' coordinates, without those that conflict or lie along a pooled dimension.

    Those along `between` come twice, the second time with the suffix ``_2``.
    """
    kept = pairing.first.coords.merge(pairing.second.coords).drop_dims(
        pairing.over, errors="ignore"
    )
    if pairing.between is None:
        return kept.coords
    twin = f"{pairing.between}_2"
    along = {name: v for name, v in kept.variables.items() if v.dims == (pairing.between,)}
    if isinstance(kept.xindexes.get(pairing.between), PandasMultiIndex):
        del along[pairing.between]
    if taken := {twin, *(f"{name}_2" for name in along)}.intersection(
        [*kept.coords, *pairing.dims]
    ):
        raise labels.name_clash(taken)
    twins = {f"{n}_2": xr.Variable(twin, v.data, v.attrs, v.encoding) for n, v in along.items()}
    return kept.assign_coords(twins).coords
