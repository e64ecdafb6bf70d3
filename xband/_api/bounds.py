"""A guaranteed interval around a band's energy."""

import functools
import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from xband._base import checks
from xband._labelled import labels
from xband._labelled.band_measures import PerBand
from xband._labelled.call import evaluate
from xband._prolate.prolate import Prolate
from xband._record.record import Record, Signal
from xband._request import aliasing
from xband._request.bands import Bands
from xband._request.options import Options, time_options
from xband._request.request import Request

Assumption = float | xr.DataArray

_ENERGIES = {
    "energy": "band energy",
    "lower": "lower bound on band energy",
    "upper": "upper bound on band energy",
}


def bounds(
    da: xr.DataArray,
    bands: Bands,
    *,
    tail_energy: Assumption,
    tail_curvature: Assumption = 0.0,
    decay: tuple[Assumption, float] | None = None,
    noise_norm: Assumption = 0.0,
    dim: Hashable | None = None,
    method: Literal["truncated", "complete"] = "truncated",
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> xr.Dataset:
    """Band energy, with an interval that holds the continuous signal's true band energy.

    The guarantee is only as good as the assumptions passed in: they describe what the samples
    cannot show, and nothing here can check them. Each is in the data's units and `time_unit`,
    and may be a DataArray along the other dimensions.

    Parameters
    ----------
    da : DataArray
        Samples of a signal x. Dask input stays lazy.
    bands : pair, list of pairs, mapping from name to pair, Band or str
        As in `energy`.
    tail_energy : float or DataArray
        At least ∫ |x|² dt outside the record.
    tail_curvature : float or DataArray
        At least ∫ |(|x|²)″| dt outside the record.
    decay : (alpha, r), optional
        The transform of x obeys |X(ω)| ≤ alpha·|ω|⁻ʳ beyond Nyquist, with ω in radians per
        `time_unit` and r ≥ 2. Leaving it out assumes that nothing aliases.
    noise_norm : float or DataArray
        At least √(Σ |η_j|²) of the noise η in the samples.
    dim, method, onesided, time_unit, sample_rate, n_tapers, basis
        As in `energy`. They choose the estimate; the interval does not depend on `method`.

    Returns
    -------
    Dataset
        ``energy``, ``lower`` and ``upper``; and, as norms, the error terms ``time_limiting``,
        ``sampling``, ``band_limiting``, ``noise`` and ``truncation``. With A the norm by the
        complete method and e the first four terms plus an allowance for rounding, the interval
        is (A ∓ e)², floored at 0. The truncated estimate may lie below it.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(-3, 3, 1 / 128)
    >>> pulse = xr.DataArray(np.exp(-t**2 / 0.32) * np.cos(20 * np.pi * t), {"time": t})
    >>> result = pulse.bandenergy.bounds((8, 13), tail_energy=1e-20, noise_norm=0.01)
    >>> round(result.lower.item(), 4), round(result.upper.item(), 4)
    (0.3534, 0.3555)
    """
    options = Options(
        dim=dim, method=method, onesided=onesided, time_unit=time_unit, sample_rate=sample_rate,
        n_tapers=n_tapers, basis=basis,
    )  # fmt: skip
    checks.choice("method for bounds", method, ("truncated", "complete"))
    record = Record.read(da, time_options(bands, options))
    signal = record.signal()
    request = Request.parse(record.axis, signal, bands, options)
    step = request.step
    checked = functools.partial(_assumption, da=record.data, request=request)
    tail = checked("tail_energy", tail_energy)
    curvature = checked("tail_curvature", tail_curvature)
    noise = checked("noise_norm", noise_norm)
    aliased = 3 * aliasing.height_at_nyquist(decay, step, checked)  # bounds the sum of all aliases

    measure = PerBand("energy", quiet=True)
    estimate = evaluate(measure, request, signal)
    summed = replace(options, method="complete", n_tapers=None, basis=None)
    complete = np.sqrt(
        estimate.variable
        if method == "complete"
        else evaluate(measure, replace(request, options=summed), signal).variable
    )
    # Folding doubles the measure of the band, whether it starts at 0 or not.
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
    return xr.Dataset(
        {name: _described(name, values, signal, request) for name, values in variables.items()},
        estimate.coords,
        labels.provenance(request),
    )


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
    """An allowance for the samples' storage, and for phases that are rounded over m samples."""
    values = signal.samples
    storage = np.finfo(values.dtype).eps if values.dtype.kind in "fc" else 0.0
    relative = float(storage) + (4096 + 8 * request.size) * float(np.finfo(float).eps)
    wide = values.astype(complex if values.dtype.kind == "c" else float)
    norm = np.sqrt(request.step * (np.abs(wide) ** 2).sum(axis=-1))
    return xr.Variable(
        [dim for dim in signal.dims if dim != request.axis.sampling.dim], relative * norm
    )
