"""The guaranteed interval around a band's energy, from the estimate and the assumptions."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xband._base import checks
from xband._labelled import labels
from xband._labelled.band_measures import PerBand
from xband._labelled.call import evaluate
from xband._record.containers.variables import with_regular_chunks
from xband._record.record import Record, Signal
from xband._request import aliasing
from xband._request.bands import Bands
from xband._request.options import Options, time_options
from xband._request.request import Request

# A generous allowance for rounding, in units of the machine epsilon. The tapers' phases lose digits
# in proportion to the record's length. tests/api/test_bounds.py checks that the bounds hold.
_FIXED_ROUNDINGS = 4096
_ROUNDINGS_PER_SAMPLE = 8

_ENERGIES = {
    "energy": "band energy",
    "lower": "lower bound on band energy",
    "upper": "upper bound on band energy",
}


def call_bounds(
    da: object,
    bands: Bands,
    options: Options,
    *,
    tail_energy: object,
    tail_curvature: object,
    decay: object,
    noise_norm: object,
) -> xr.Dataset:
    record = Record.read(da, time_options(bands, options))
    signal = record.signal()
    request = Request.parse(record.axis, signal, bands, options)
    step = request.step
    checked = functools.partial(_assumption, da=record.data, request=request)
    tail = checked("tail_energy", tail_energy)
    curvature = checked("tail_curvature", tail_curvature)
    noise = checked("noise_norm", noise_norm)
    # For a decay of r ≥ 2, three times the height at Nyquist bounds the sum of all the aliases.
    aliased = 3 * aliasing.height_at_nyquist(decay, step, checked)

    measure = PerBand("energy", for_bounds=True)
    estimate = evaluate(measure, request, signal)
    summed = replace(options, method="complete", n_tapers=None, basis=None)
    complete = np.sqrt(
        estimate.variable
        if options.method == "complete"
        else evaluate(measure, replace(request, options=summed), signal).variable
    )
    # Counting the mirror image doubles the band's width, whether or not the band starts at 0.
    width = (estimate.band_high - estimate.band_low).variable * (1 + request.onesided)
    terms = {
        "time_limiting": np.sqrt(tail),
        "sampling": step * np.sqrt(curvature / 8),
        "band_limiting": aliased * np.sqrt(width),
        "noise": noise * math.sqrt(step),
    }
    error = sum(terms.values(), start=_rounding(signal, request))
    variables = {
        "energy": estimate.variable,
        "lower": np.maximum(complete - error, 0) ** 2,
        "upper": (complete + error) ** 2,
        **{name: xr.zeros_like(estimate.variable) + term for name, term in terms.items()},
        "truncation": np.maximum(complete - np.sqrt(estimate.variable), 0),
    }
    request.warn_if_unresolved()
    result = xr.Dataset(
        {name: _described(name, values, signal, request) for name, values in variables.items()},
        estimate.coords,
        labels.provenance(request),
    )
    return with_regular_chunks(result)


def _described(name: str, values: Any, signal: Signal, request: Request) -> xr.Variable:
    attrs = labels.describe("energy" if name in _ENERGIES else "norm", signal, request)
    attrs["long_name"] = _ENERGIES.get(name, f"{name.replace('_', '-')} error of the band norm")
    return xr.Variable(values.dims, values.data, attrs)


def _assumption(name: str, value: Any, da: Any, request: Request) -> Any:
    if not isinstance(value, xr.DataArray):
        return checks.non_negative(name, value)
    others = [dim for dim in da.dims if dim != request.axis.sampling.dim]
    if not set(value.dims) <= set(others):
        raise ValueError(f"{name} may vary only along {others}, not along {list(value.dims)}")
    if value.chunks:
        raise ValueError(f"{name} is lazy, so it cannot be checked at the call; compute it first")
    try:
        xr.align(da, value, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(f"{name} must have the data's coordinates; reindex it: {error}") from None
    for extreme in (value.values.min(initial=0), value.values.max(initial=0)):
        checks.non_negative(name, extreme)
    return value.variable.astype(float)


def _rounding(signal: Signal, request: Request) -> xr.Variable:
    """A bound on what rounding adds to the norm, in storing the samples and in the tapers."""
    values = signal.samples
    storage = np.finfo(values.dtype).eps if values.dtype.kind in "fc" else 0.0
    relative = float(storage) + (_FIXED_ROUNDINGS + _ROUNDINGS_PER_SAMPLE * request.size) * float(
        np.finfo(float).eps
    )
    wide = values.astype(complex if values.dtype.kind == "c" else float)
    if signal.screen:  # The samples may still have to be unpacked.
        pending = signal.screen.pending
        wide = np.abs(wide) * max(abs(pending.factor), 1) + abs(pending.shift)
    norm = np.sqrt(request.step * (np.abs(wide) ** 2).sum(axis=-1))
    return xr.Variable(
        [dim for dim in signal.dims if dim != request.axis.sampling.dim], relative * norm
    )
