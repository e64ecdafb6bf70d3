"""The attributes of results: their names, their units, and how they were made."""

from typing import Any, Literal

from xband._base.units import grouped
from xband._record import cf
from xband._record.record import Signal
from xband._request.request import Request

Kind = Literal["energy", "norm", "power", "relative power", "coefficients"]


def number(long_name: str) -> dict[str, str]:
    """The attributes of a dimensionless variable."""
    return {"long_name": long_name, "units": "1"}


def describe(kind: Kind, signal: Signal, request: Request) -> dict[str, Any]:
    """`long_name`, and `units` if they can be known."""
    title = "relative band power" if kind == "relative power" else f"band {kind}"
    attrs = {"long_name": titled(title, signal)}
    if kind == "relative power":
        return attrs | {"units": "1"}
    if signal.units is None:
        return attrs
    own, time = signal.units, grouped(request.axis.scale.symbol)
    own = "" if own in cf.NO_UNITS else grouped(own)
    squared = product_of_units(signal.units, signal.units)
    # UDUNITS has no fractional powers. It refuses s^(1/2), whereas it would read s^0.5 as 5.
    units = {"energy": f"{squared} {time}", "power": squared}.get(kind, f"{own} {time}^(1/2)")
    return attrs | {"units": units.strip() or "1"}


def titled(title: str, signal: Signal) -> str:
    subject = signal.long_name or signal.name
    return title if subject is None else f"{title} of {subject}"


def product_of_units(first: str, second: str) -> str:
    """The units of a product, which are empty if both factors are dimensionless."""
    factors = [grouped(units) for units in (first, second) if units not in cf.NO_UNITS]
    is_square = len(factors) == 2 and factors[0] == factors[1]
    return f"{factors[0]}^2" if is_square else " ".join(factors)


def provenance(request: Request) -> dict[str, Any]:
    """How a result was made. Lengths of time are in `time_unit`."""
    options = request.options
    attrs = {
        "method": "automatic" if options.finds_events else options.method,
        "detrend": options.detrend or "none",
        "sides": "onesided" if request.onesided else "twosided",
        "time_unit": request.axis.scale.symbol,
        "step": request.step,
        "duration": request.duration,
        "n_samples": request.size,
    }
    if windows := request.layout.windows:
        attrs |= {"window": windows.length, "hop": windows.hop}
    if options.over:
        attrs["over"] = ", ".join(map(str, options.over))
    if options.max_missing:
        attrs["max_missing"] = float(options.max_missing)
    if request.axis.grid.scattered:
        attrs |= {"irregular": 1, "mean_step": 0.5 / request.axis.nyquist}
    if options.skip_gaps:
        attrs["skip_gaps"] = 1
    if options.basis:
        attrs["basis_c"] = options.basis.c
    return attrs
