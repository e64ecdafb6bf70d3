"""The estimators: labelled in, labelled out."""

from collections.abc import Hashable
from typing import TypeVar

import xarray as xr

from xband._base.units import Amount
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled.band_measures import PerBand, PerTaper
from xband._labelled.call import call
from xband._prolate.prolate import Prolate
from xband._request.bands import BandLike, Bands
from xband._request.options import Options

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset, xr.DataTree)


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
    """Energy per band, in units² × time, of an event that the record contains.

    By default this is Shih and Ding's estimator, Σ_{n<K} |Δ Σ_j y_j ψ_n(t_j) exp(−iω₀t_j)|², for
    prolate tapers ψ_n, the step Δ, the band's centre ω₀ and K = ⌊BT⌋ + 1. It assumes that the
    signal fades at both ends of the record. For one that goes on, use `power`.

    Parameters
    ----------
    da : DataArray, Dataset or DataTree; or a pandas Series or DataFrame
        Of several variables, each that holds a signal along time. Dask input stays lazy.
    bands : pair, name, Band, or a list or mapping of them
        An edge is a number in cycles per `time_unit`, a frequency (``"8 Hz"``) or a period
        (``"2 years"``), and ``None`` leaves an end open. The presets are ``"eeg"``, ``"sleep"``,
        ``"hrv"`` and ``"tides"``. Their bands can be named singly, as can ``"subtidal"``,
        ``"synoptic"``, ``"intraseasonal"`` and ``"enso"``.
    dim : hashable, optional
        The time dimension. By default it is inferred.
    method : {"truncated", "complete", "adaptive"}
        The first K tapers; all of them, which is the exact band integral of the record's
        spectrum; or all of them, weighted against leakage.
    detrend : {None, "constant", "linear"}
        What to remove from each series and window first.
    onesided : bool
        For real data, count the mirror band too. Complex data are never folded.
    time_unit : str
        The unit of bare numbers, and of time in the result.
    sample_rate : float, optional
        Samples per `time_unit`. Overrides the coordinate, or stands in for a missing one.
    window, hop : str, timedelta or float, optional
        Give one value per whole window, each `hop` after the last (by default, `window`). Both
        are rounded to whole samples.
    max_missing : float
        The share of a series or window that may be missing and is then interpolated linearly.
        Above it the value is NaN. The parts on either side of a seam are estimated apart.
    skip_gaps : bool
        With `window`, start the windows afresh after each gap in the timestamps.
    n_tapers : int, optional
        Another K, with ``"truncated"``.
    basis : Prolate, optional
        With ``"truncated"``, rescale these tapers, as for a longer record. It changes the value.

    Returns
    -------
    DataArray, Dataset or DataTree
        Along the other dimensions, then ``band`` unless a single band was given. With `window`,
        the time dimension holds the windows' centres.

    Warns
    -----
    LeakageWarning
        When values are computed without `detrend`, and removing the mean would halve one.
    MissingDataWarning
        When values are computed, and a series that has some samples is left with no value.
    ResolutionWarning
        When a band is narrower than 1/T.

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
    """The band L² norm, in units × √time: the square root of the band's energy.

    It scales with the signal's amplitude, and the error bounds add up in it. The arguments, the
    layout of the result and the warnings are those of `energy`.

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
) -> Labelled:
    """Power per band, in units², of an ongoing record: the band's share of the variance.

    This is the band's energy divided by the record's length, so a sine of amplitude A has power
    A²/2. By default the mean is removed, and the tapers are weighted so that strong frequencies
    outside the band do not leak into it. A tone on an edge is shared between the two neighbours,
    so bands that tile the spectrum add up to the variance.

    Parameters
    ----------
    da : DataArray, Dataset or DataTree; or a pandas Series or DataFrame
        Of several variables, each that holds a signal along time. Dask input stays lazy.
    bands : pair, name, Band, or a list or mapping of them
        Such as ``(8, 13)``, ``(30, None)``, ``"alpha"``, the preset ``"eeg"``, or
        ``{"slow": ("90 days", None)}``. Bare numbers are in cycles per `time_unit`.
    window, hop : str, timedelta or float, optional
        Give one value per whole window, such as ``"30s"``, each `hop` after the last.
    max_missing : float
        The share of a series or window that may be missing. Above it the value is NaN, with a
        `MissingDataWarning`. Long gaps and seams are left out, and short gaps are filled from a
        model of the series. A band that cannot be had from what is left is NaN, with a warning.
    skip_gaps : bool
        With `window`, start the windows afresh after each gap in the timestamps.
    relative : bool, "total" or band
        ``"total"`` gives each band's share of the variance. ``True`` gives its share of the span
        from the lowest edge to the highest, and a band its share of that one; bands that tile such
        a span sum to 1. A flat series gives 0.
    dim, method, detrend, onesided, time_unit, sample_rate, n_tapers, basis
        As in `energy`, but for the defaults of `method` and `detrend`.

    Returns
    -------
    DataArray, Dataset or DataTree
        Along the other dimensions, then ``band`` unless a single band was given. With `window`,
        the time dimension holds the windows' centres.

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
        basis=basis, skip_gaps=skip_gaps, ongoing=True,
    )  # fmt: skip
    return call(PerBand("power", relative), da, bands, options)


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
    """The complex coefficients Δ Σ_j y_j ψ_n(t_j) exp(−iω₀t_j) of one band, along ``taper``.

    Time is counted from the middle of the record or window. The squared moduli sum to
    ``energy(band, onesided=False)``; with ``onesided=True`` they are scaled to sum to the
    one-sided energy. The other arguments are those of `energy`.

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
