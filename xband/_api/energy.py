"""`energy` and its square root, `norm`, of an event that the record contains."""

from __future__ import annotations

import functools
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from xband._api.power import BandValues, power_terms
from xband._api.shared_text import public_method
from xband._base.units import Amount
from xband._call import attributes
from xband._call.call import Labelled, call
from xband._core.routes.route import Method
from xband._core.series.events import events_of
from xband._core.series.segments import RegularSeries
from xband._core.series.trends import Detrend
from xband._estimators.columns import Named
from xband._estimators.estimator import BandEstimator
from xband._prolate.prolate import Prolate
from xband._request.bands import Bands
from xband._request.options import Options
from xband._request.planning import planned
from xband._request.request import Request
from xband._request.source import Source

# From this weight on, a value that only the formula for events can give is given by that.
_IS_EVENT = 0.5


@public_method
def energy(
    da: Labelled,
    bands: Bands,
    *,
    dim: Hashable | None = None,
    method: Method | None = None,
    detrend: Detrend = None,
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    window: Amount | None = None,
    hop: Amount | None = None,
    max_missing: float = 0.0,
    skip_gaps: bool = False,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> Labelled:
    """Estimate the energy in each frequency band, in units² × time.

    An event that fades towards the ends of the record, such as an evoked response or a seismic
    pulse, gets its exact energy about the level of its quiet ends. A record that goes on, such as
    EEG or temperature, gets its `power` times its duration.

    {any_data}

    Parameters
    ----------
    {own_bands}
    {dim}
    {energy_method}
    {onesided}
    {event_keywords}

    Returns
    -------
    DataArray, Dataset or DataTree
        The energy, in the square of the input's units times `time_unit`.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    power : The energy for each unit of time, for a record that goes on past its ends.
    norm : The square root of the energy.
    bounds : The energy with a guaranteed interval.

    Notes
    -----
    Each series and window is judged by itself. It is an event if it is quiet at both ends, or in
    the half away from a loud end, and if what is left at its ends would leak little into the band.
    The value passes smoothly from the one estimate to the other.

    ``method="truncated"`` is Shih and Ding's estimator [SD]_. For samples y_j a step Δ apart, the
    band's centre f₀ and its first K prolate tapers ψ_n, it is

        Σ_{n<K} |Δ Σ_j y_j ψ_n(t_j) exp(−2πi f₀ t_j)|².

    A record that goes on has its gaps treated as in `power`. An event, or any record under a method
    that you name, has straight lines drawn across them, and the energies of the parts between its
    seams are added.

    References
    ----------
    {shih_and_ding}

    Examples
    --------
    A 10 Hz pulse whose energy is 0.4·√π/2 = 0.3545:

    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(-3, 3, 1 / 128)
    >>> pulse = xr.DataArray(np.exp(-t**2 / 0.32) * np.cos(20 * np.pi * t), {"time": t})
    >>> pulse.bandenergy.energy({"alpha": (8, 13), "beta": (13, 30)}).values.round(4)
    array([0.3545, 0.    ])
    """
    named = "truncated" if method is None else method
    options = Options(
        name="energy", dim=dim, method=named, detrend=detrend, onesided=onesided,
        time_unit=time_unit, sample_rate=sample_rate, window=window, hop=hop,
        max_missing=max_missing, skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis,
    )  # fmt: skip
    return _call("energy", da, bands, options, is_named=method is not None)


@public_method
def norm(
    da: Labelled,
    bands: Bands,
    *,
    dim: Hashable | None = None,
    method: Method | None = None,
    detrend: Detrend = None,
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    window: Amount | None = None,
    hop: Amount | None = None,
    max_missing: float = 0.0,
    skip_gaps: bool = False,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> Labelled:
    """Estimate the L² norm in each frequency band: the square root of the band's energy.

    It scales with the signal's amplitude, and the terms of the error bound add up in it [SD]_.

    {any_data}

    Parameters
    ----------
    {own_bands}
    {dim}
    {energy_method}
    {onesided}
    {event_keywords}

    Returns
    -------
    DataArray, Dataset or DataTree
        The norm, in the input's units times the square root of `time_unit`.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    energy : The square of the norm, and how it is computed.
    bounds : The terms of the error bound.

    References
    ----------
    {shih_and_ding}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(-3, 3, 1 / 128)
    >>> pulse = xr.DataArray(np.exp(-t**2 / 0.32) * np.cos(20 * np.pi * t), {"time": t})
    >>> round(pulse.bandenergy.norm((8, 13)).item() ** 2, 4)
    0.3545
    """
    named = "truncated" if method is None else method
    options = Options(
        name="norm", dim=dim, method=named, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing,
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis,
    )  # fmt: skip
    return _call("norm", da, bands, options, is_named=method is not None)


def _call(
    quantity: attributes.Kind, da: Labelled, bands: Bands, options: Options, is_named: bool
) -> Labelled:
    """Tapers that are chosen by hand ask for the paper's estimator, as its name does."""
    if not (is_named or options.n_tapers or options.basis):
        detrend = options.detrend or "constant"
        options = replace(options, method="adaptive", detrend=detrend, finds_events=True)
    return call(functools.partial(_plan, quantity=quantity), da, bands, options)


def _plan(request: Request, source: Source, quantity: attributes.Kind) -> BandEstimator:
    kind = EventOrOngoing if request.options.finds_events else BandValues
    return planned(kind, request, request.bands, request.size * request.step, quantity=quantity)


class EventOrOngoing(BandValues):
    """The exact energy of an event, power times duration for a signal that goes on, or between."""

    def estimate(self, series: RegularSeries) -> Named:
        terms, findings = self.band_sums(series, power_terms)
        exact, weights = events_of(series)
        if weights.any():
            ongoing, is_event = terms["power"], weights >= _IS_EVENT
            # Where straight lines cannot span an event's gaps, the model's fill may. If a gap was
            # cut out of a loud part instead, the rest of the event says nothing of what it hid.
            is_interpolated = np.isnan(exact)
            findings["interpolated"] = is_interpolated & is_event & series.report.is_cut
            ongoing[findings["interpolated"]] = np.nan
            is_event &= ~is_interpolated
            weights[is_interpolated] = 0
            # An event's energy needs nothing that the other estimate may have lacked.
            is_lacking = np.isnan(ongoing) | (terms["excess_leak"] > 0)
            weights[is_lacking] = is_event[is_lacking]
            terms["power"] = (exact / self.size) ** weights * ongoing ** (1 - weights)
            terms["excess_leak"][is_event] = 0
            for check in self.checks_of_samples:
                if check.makes_nan == "bands":
                    findings[check.name] = findings[check.name] & ~is_event
        terms["power"] *= self.scales
        return self.as_sums(terms, findings)
