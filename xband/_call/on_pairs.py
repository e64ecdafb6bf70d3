"""What a call on pairs checks, besides what every call does."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xband._base.arrays import gigabytes
from xband._base.memory import machine_bytes
from xband._call.call import Planner, call
from xband._estimators.estimator import Estimator
from xband._request.bands import Bands
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.request import Request
from xband._request.source import Source


def call_on_pairs(
    plan: Planner,
    data: object,
    bands: Bands | Bins,
    other: object,
    between: Hashable | None,
    options: Options,
) -> Any:
    if isinstance(bands, xr.DataArray) and (other is not None or between is None):
        raise TypeError(
            f"{options.name} takes the bands first and the other record second, as in "
            f"{options.name}('alpha', other); swap the arguments, or name them"
        )

    def checked(request: Request, source: Source) -> Estimator:
        _check_memory(estimator := plan(request, source), request, source)
        return estimator

    return call(
        checked,
        data,
        bands,
        options,
        sources_of=lambda record: [Source.of_pairs(record, other, between)],
    )


def _check_memory(estimator: Estimator, request: Request, source: Source) -> None:
    """Refuse a result that would not fit in memory."""
    sizes = [size for dim, size in source.sizes.items() if dim not in request.options.over]
    n_windows = 1 if request.pools_windows else request.layout.n_windows
    count = math.prod(sizes) * source.sides[0].shape[-2] ** 2 * n_windows
    nbytes = 8 * count * (estimator.sum_columns.size + estimator.value_columns.size)
    if nbytes > machine_bytes() and all(isinstance(side, np.ndarray) for side in source.sides):
        raise ValueError(
            f"the {request.options.name} of {count:,} pairs would take {gigabytes(nbytes)} of "
            f"memory, and this machine has {gigabytes(machine_bytes())}; pool trials or windows "
            "with over=, select fewer series or bands, or .chunk() the input and write the lazy "
            "result to disk"
        )
