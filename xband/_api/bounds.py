"""`bounds`: a guaranteed interval around a band's energy, from the estimate and assumptions."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Literal

import dask.array as dsa
import numpy as np
import xarray as xr

from xband._api.power import BandValues
from xband._api.shared_text import public_method
from xband._base import checks
from xband._base.arrays import Array, Floats, batches
from xband._call import attributes
from xband._call.call import evaluate
from xband._estimators.columns import Named
from xband._estimators.value_checks import Check
from xband._prolate.prolate import Prolate
from xband._record.containers.variables import with_regular_chunks
from xband._record.record import Signal
from xband._request import aliasing
from xband._request.band_groups import BandGroups
from xband._request.bands import Bands
from xband._request.options import Options
from xband._request.planning import planned
from xband._request.reading import read_record
from xband._request.request import Request
from xband._request.source import Source

Assumption = float | xr.DataArray

# A generous allowance for rounding, in units of the machine epsilon. The tapers' phases lose digits
# in proportion to the record's length. tests/api/test_bounds.py checks that the bounds hold.
_FIXED_ROUNDINGS = 4096
_ROUNDINGS_PER_SAMPLE = 8
# The squares of a chunk are summed in this many parts, each of which takes that much less memory.
_N_BATCHES = 16

_ENERGIES = {
    "energy": "band energy",
    "lower": "lower bound on band energy",
    "upper": "upper bound on band energy",
}


@public_method
def bounds(
    da: xr.DataArray,
    bands: Bands,
    *,
    tail_energy: Assumption,
    tail_curvature: Assumption = 0.0,
    decay: tuple[Assumption, float] | None = None,
    noise_norm: Assumption = 0.0,
    dim: Hashable | None = None,
    method: Literal["truncated", "complete"] | None = None,
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> xr.Dataset:
    """Estimate band energy, with an interval that is guaranteed to hold the true value.

    The true value is that of the continuous signal x, on the whole real line. The guarantee is only
    as good as the assumptions that you pass in. They describe what the samples cannot show, so
    nothing here can check them. Each is in the data's units and `time_unit`, and may be a DataArray
    along the other dimensions.

    {one_array}

    Parameters
    ----------
    {bands}
    tail_energy : float or DataArray
        An upper bound on ∫ |x|² dt outside the record.
    tail_curvature : float or DataArray
        An upper bound on ∫ |(|x|²)″| dt outside the record.
    decay : (alpha, r), optional
        The transform of x obeys |X(ω)| ≤ alpha·|ω|⁻ʳ beyond the Nyquist frequency, with ω in
        radians per `time_unit` and r ≥ 2. Leaving it out assumes that nothing aliases.
    noise_norm : float or DataArray
        An upper bound on √(Σ |η_j|²), for the noise η in the samples.
    {dim}
    method : {"complete", "truncated"}, optional
        Whether ``energy`` sums all the tapers or the first K. By default it sums them all, unless
        `n_tapers` or `basis` is given.
    {onesided}
    {units_and_rate}
    {tapers}

    Returns
    -------
    Dataset
        ``energy`` is the estimate, and ``lower`` and ``upper`` are the bounds. The error terms
        ``time_limiting``, ``sampling``, ``band_limiting``, ``noise`` and ``truncation`` are norms,
        that is, square roots of energies.

    Warns
    -----
    {input_warning}
    MissingDataWarning
        If a series has missing samples or a seam, which makes its values NaN.

    See Also
    --------
    energy : The estimate alone.
    interval : A confidence interval for the power of a record that goes on.
    xband.theory.error_terms : The bound as it is published, which is much wider.

    Notes
    -----
    Let A be the band's norm by the complete method, and e the sum of the first four error terms
    [SD]_ plus an allowance for rounding. The interval runs from (A − e)², or 0 if e exceeds A, to
    (A + e)². If the truncated estimate is asked for and is lower still, the interval starts there.

    References
    ----------
    {shih_and_ding}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(-3, 3, 1 / 128)
    >>> pulse = xr.DataArray(np.exp(-t**2 / 0.32) * np.cos(20 * np.pi * t), {"time": t})
    >>> result = pulse.bandenergy.bounds((8, 13), tail_energy=1e-20, noise_norm=0.01)
    >>> round(result.lower.item(), 4), round(result.upper.item(), 4)
    (0.3534, 0.3555)
    """
    if method is None:
        method = "complete" if n_tapers is None and basis is None else "truncated"
    options = Options(
        name="bounds", dim=dim, method=method, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, n_tapers=n_tapers, basis=basis,
    )  # fmt: skip
    checks.choice("method for bounds", method, ("truncated", "complete"))
    record = read_record(da, options, bands)
    signal = record.signal()
    source = Source.of(signal, record.axis.sampling.dim)
    request = Request.parse(record.axis, source, bands, options)
    step = request.step
    checked = functools.partial(_assumption, da=record.data, request=request)
    tail = checked("tail_energy", tail_energy)
    curvature = checked("tail_curvature", tail_curvature)
    noise = checked("noise_norm", noise_norm)
    # For a decay of r ≥ 2, three times the height at Nyquist bounds the sum of all the aliases.
    aliased = 3 * aliasing.height_at_nyquist(decay, step, checked)

    estimate = complete = _energy(request, source)
    if method != "complete":
        summed = replace(options, method="complete", n_tapers=None, basis=None)
        complete = _energy(replace(request, options=summed), source)
    norm = np.sqrt(complete.variable)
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
        "lower": np.minimum(np.maximum(norm - error, 0) ** 2, estimate.variable),
        "upper": (norm + error) ** 2,
        **{name: xr.zeros_like(estimate.variable) + term for name, term in terms.items()},
        "truncation": np.maximum(norm - np.sqrt(estimate.variable), 0),
    }
    result = xr.Dataset(
        {name: _described(name, values, signal, request) for name, values in variables.items()},
        estimate.coords,
        attributes.provenance(request),
    )
    return with_regular_chunks(result)


def _energy(request: Request, source: Source) -> Any:
    length = request.size * request.step
    estimator = planned(UnbrokenEnergy, request, request.bands, length, quantity="energy")
    return evaluate([estimator], BandGroups(source, (request,)))


class UnbrokenEnergy(BandValues):
    """The energy of a record that may have no gaps, so that max_missing is no remedy for them."""

    @property
    def checks_of_samples(self) -> tuple[Check, ...]:
        return tuple(
            check._replace(explain=_is_broken) if check.name == "missing_fraction" else check
            for check in super().checks_of_samples
        )


def _is_broken(fractions: Array, found: Named, estimator: UnbrokenEnergy) -> str | None:
    if not (count := np.count_nonzero((fractions > 0) & (fractions < 1))):
        return None
    return (
        f"{count:,} series came out as NaN, because bounds need a record with no missing samples "
        "or seams; select an unbroken part of it"
    )


def _described(name: str, values: Any, signal: Signal, request: Request) -> xr.Variable:
    attrs = attributes.describe("energy" if name in _ENERGIES else "norm", signal, request)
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
    n_roundings = _FIXED_ROUNDINGS + _ROUNDINGS_PER_SAMPLE * request.size
    relative = float(storage) + n_roundings * float(np.finfo(float).eps)
    factor, shift = 1.0, 0.0
    if signal.screen:  # The samples may still have to be unpacked.
        factor, shift = max(abs(signal.screen.pending.factor), 1), abs(signal.screen.pending.shift)
    squares = functools.partial(_summed_squares, factor=factor, shift=shift)
    if isinstance(values, dsa.Array):
        chunks = (*values.chunks[:-1], (1,) * values.numblocks[-1])
        by_chunk = values.map_blocks(squares, chunks=chunks, meta=np.empty((0,) * values.ndim))
    else:
        by_chunk = squares(values)
    norm = np.sqrt(request.step * by_chunk.sum(axis=-1))
    others = [dim for dim in signal.dims if dim != request.axis.sampling.dim]
    return xr.Variable(others, relative * norm)


def _summed_squares(values: Array, factor: float, shift: float) -> Floats:
    """Σ (factor·|x| + shift)² as (…, 1), in double precision but without a copy of all of x."""
    total = np.zeros((*values.shape[:-1], 1))
    for some in batches(values.shape[-1], values.shape[-1] // _N_BATCHES + 1):
        wide = values[..., some].astype(complex if values.dtype.kind == "c" else float)
        total += np.sum((np.abs(wide) * factor + shift) ** 2, axis=-1, keepdims=True)
    return total
