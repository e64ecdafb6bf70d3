"""The public estimators of one series: energy, norm, power and taper coefficients."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TypeVar

import xarray as xr

from xband._api.shared_text import documented
from xband._base.units import Amount
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled.band_measures import PerBand, PerTaper
from xband._labelled.call import call
from xband._prolate.prolate import Prolate
from xband._request.bands import BandLike, Bands
from xband._request.options import Options

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset, xr.DataTree)


@documented
def energy(
    da: Labelled,
    bands: Bands,
    *,
    dim: Hashable | None = None,
    method: Method = "truncated",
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
    """Estimate the energy in each frequency band, in units² × time, of an event in the record.

    Use this for a signal that fades at both ends of the record, such as an evoked response or a
    seismic pulse. For a record that goes on past its ends, use `power`.

    {any_data}

    Parameters
    ----------
    {own_bands}
    {dim}
    {method}
    {detrend}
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
    {mean_warning}

    See Also
    --------
    power : For a record that goes on past its ends.
    norm : The square root of the energy.
    bounds : The energy with a guaranteed interval.

    Notes
    -----
    By default this is Shih and Ding's estimator [SD]_. For samples y_j a step Δ apart, the band's
    centre f₀ and its first K prolate tapers ψ_n, it is

        Σ_{n<K} |Δ Σ_j y_j ψ_n(t_j) exp(−2πi f₀ t_j)|².

    The parts on either side of a seam, where two recordings were joined, are estimated apart and
    their energies are added.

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
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing, n_tapers=n_tapers,
        basis=basis, skip_gaps=skip_gaps,
    )  # fmt: skip
    return call(PerBand("energy"), da, bands, options)


@documented
def norm(
    da: Labelled,
    bands: Bands,
    *,
    dim: Hashable | None = None,
    method: Method = "truncated",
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

    It scales with the signal's amplitude, and the terms of the error bound add up in it [SD]_. Like
    `energy`, it is meant for a signal that fades at both ends of the record.

    {any_data}

    Parameters
    ----------
    {own_bands}
    {dim}
    {method}
    {detrend}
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
    {mean_warning}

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
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing, n_tapers=n_tapers,
        basis=basis, skip_gaps=skip_gaps,
    )  # fmt: skip
    return call(PerBand("norm"), da, bands, options)


@documented
def power(
    da: Labelled,
    bands: Bands,
    *,
    dim: Hashable | None = None,
    method: Method = "adaptive",
    detrend: Detrend = "constant",
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    window: Amount | None = None,
    hop: Amount | None = None,
    max_missing: float = 0.0,
    skip_gaps: bool = False,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
    relative: bool | BandLike = False,
    irregular: bool = False,
) -> Labelled:
    """Estimate the power in each frequency band: the band's part of the variance, in units².

    Use this for a record that goes on past its ends, such as EEG, sea level or temperature. A sine
    of amplitude A has power A²/2, and bands that tile the spectrum add up to the variance.

    {any_data}

    Parameters
    ----------
    {own_bands}
    {power_keywords}
    {relative}
    {irregular}

    Returns
    -------
    DataArray, Dataset or DataTree
        The power, in the square of the input's units.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    interval : The same power with a confidence interval.
    significance : Test the power against red noise or a power law.
    energy : For an event that fades at both ends of the record.

    Notes
    -----
    No spectrum is estimated. The record is projected onto the prolate spheroidal tapers of the band
    itself, and the squared coefficients are summed and divided by the record's length [SD]_. So the
    edges are exact, and every sample counts in full.

    The last tapers of a band are the least concentrated in it. The adaptive method measures how
    much leaks into them from outside, and lowers their weights accordingly, after Thomson [T]_. A
    tone on an edge is shared between the two neighbouring bands. A record of duration T resolves a
    band of width 1/T, and needs a width of about 5/T to keep out much stronger neighbours.

    References
    ----------
    {shih_and_ding}
    {thomson}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(0, 90, 1 / 128)
    >>> eeg = xr.DataArray(1000 + 2 * np.sin(20 * np.pi * t), {"time": t})
    >>> eeg.bandenergy.power("eeg", window="30s").sel(band="alpha").values.round(1)
    array([2., 2., 2.])
    """
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing, n_tapers=n_tapers,
        basis=basis, skip_gaps=skip_gaps, ongoing=True, span=relative,
        irregular=irregular,
    )  # fmt: skip
    return call(PerBand("power"), da, bands, options)


@documented
def coefficients(
    da: xr.DataArray,
    band: BandLike,
    *,
    dim: Hashable | None = None,
    detrend: Detrend = None,
    onesided: bool = False,
    time_unit: str = "s",
    sample_rate: float | None = None,
    window: Amount | None = None,
    hop: Amount | None = None,
    max_missing: float = 0.0,
    skip_gaps: bool = False,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> xr.DataArray:
    """Compute the complex taper coefficients of one band.

    For samples y_j a step Δ apart, the band's centre f₀ and its prolate tapers ψ_n, coefficient n
    is Δ Σ_j y_j ψ_n(t_j) exp(−2πi f₀ t_j) [SD]_. Time is counted from the middle of the record or
    window. The squared moduli sum to the band's `energy` with the same keywords.

    The coefficients times the `tapers` are not the band-passed series: call `bandpass` for that.

    {one_array}

    Parameters
    ----------
    {band}
    {dim}
    {detrend}
    onesided : bool
        For real data, whether to scale the coefficients so that they count the band's mirror image
        at negative frequencies too. Here the default is False, whereas in `energy` and `tapers`
        it is True.
    {event_keywords}

    Returns
    -------
    DataArray
        Complex values along the input's other dimensions, and then along ``taper``. With `window`,
        the time dimension stays, and holds the windows' centres. A series with a seam is NaN.

    Warns
    -----
    {warnings}

    See Also
    --------
    tapers : The tapers themselves.
    bandpass : The part of the record that lies in the band.
    energy : The sum of the squared moduli.

    References
    ----------
    {shih_and_ding}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(-3, 3, 1 / 128)
    >>> pulse = xr.DataArray(np.exp(-t**2 / 0.32) * np.cos(20 * np.pi * t), {"time": t})
    >>> values = pulse.bandenergy.coefficients((8, 13))
    >>> values.sizes["taper"], round(2 * (abs(values) ** 2).sum().item(), 4)
    (30, 0.3545)
    """
    options = Options(
        dim=dim, detrend=detrend, onesided=onesided, time_unit=time_unit, sample_rate=sample_rate,
        window=window, hop=hop, max_missing=max_missing, n_tapers=n_tapers, basis=basis,
        skip_gaps=skip_gaps,
    )  # fmt: skip
    return call(PerTaper(), da, band, options)
