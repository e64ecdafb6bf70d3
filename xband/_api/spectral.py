"""Seeing the spectrum, and finding a band's peak."""

from __future__ import annotations

from collections.abc import Hashable

import xarray as xr

from xband._api.estimate import Labelled
from xband._api.shared_text import documented
from xband._base import checks
from xband._base.units import Amount
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled.call import call
from xband._labelled.spectral import Density, PeakOfBand
from xband._prolate.prolate import Prolate
from xband._request.bands import BandLike, Bands, is_one_band
from xband._request.options import Options


@documented
def spectrum(
    da: Labelled,
    span: BandLike | None = None,
    resolution: float | str | None = None,
    per_octave: float = 12,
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
    """Estimate the power density along frequency, in units² per unit of frequency.

    Each bin is a band: its density times its width is the `power` of that band. So the spectrum
    sums to the variance. With `window`, the result is a spectrogram.

    {any_data}

    Parameters
    ----------
    span : pair of edges, str or Band, optional
        The band to cover, such as ``(1, 45)``. By default it is the whole spectrum.
        {edges}
    resolution : float or str, optional
        Give bins of this width, such as ``0.5`` or ``"0.1 cpd"``, from the span's lower edge. The
        last one ends at its upper edge, and so is from half to one and a half times as wide. There
        may be up to 10,000 bins.
    per_octave : float
        Without `resolution`, the number of bins to an octave. None is made narrower than 6/T, for
        a record or window of duration T.
    {power_keywords}
    {relative}
    {irregular}

    Returns
    -------
    DataArray, Dataset or DataTree
        The density, along the input's other dimensions and then along ``frequency``, which holds
        the bins' centres in cycles per `time_unit`. ``frequency_low`` and ``frequency_high`` are
        their edges, and ``period`` is the inverse of the centre. With `window`, the time dimension
        stays, and holds the windows' centres.

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    power : The power in bands of your choice, and how it is computed.
    peak : The frequency of a band's highest peak.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(0, 60, 1 / 128)
    >>> eeg = xr.DataArray(2 * np.sin(2 * np.pi * 10.25 * t), {"time": t}, attrs={"units": "uV"})
    >>> density = eeg.bandenergy.spectrum((1, 45), resolution=0.5)
    >>> density.idxmax().item(), round(density.max().item(), 1), density.units
    (10.25, 4.0, 'uV^2 Hz-1')
    """
    checks.positive("per_octave", per_octave)
    if not (span is None or is_one_band(span)):
        raise TypeError(
            f"span must be one band, such as (1, 45), not {span!r}; for several bands call power()"
        )
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing, n_tapers=n_tapers,
        basis=basis, skip_gaps=skip_gaps, ongoing=True, resolution=resolution, span=relative,
        irregular=irregular,
    )  # fmt: skip
    return call(Density(float(per_octave)), da, (None, None) if span is None else span, options)


@documented
def peak(
    da: xr.DataArray,
    bands: Bands,
    resolution: float | str | None = None,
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
    irregular: bool = False,
) -> xr.Dataset:
    """Find the frequency of each band's highest peak, and the centroid and spread of its spectrum.

    {one_array}

    Parameters
    ----------
    {own_bands}
    resolution : float or str, optional
        The width over which the spectrum is smoothed, such as ``0.5`` or ``"0.1 cpd"``. By default
        it is a tenth of the band. It is never less than about 1/T, for a record or window of
        duration T.
    {power_keywords}
    {irregular}

    Returns
    -------
    Dataset
        ``frequency`` is that of the highest peak, or NaN if none stands out of the noise.
        ``centroid`` and ``spread`` are the mean and the standard deviation of frequency, weighted
        by power. All are in cycles per `time_unit`.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    spectrum : The power density along frequency.
    power : The power in a band, whose edges may come from each series' peak.

    Notes
    -----
    The band's spectrum is smoothed with a Gaussian kernel whose full width at half its height is
    `resolution`. A maximum counts as a peak if it lies further above a power law fitted across the
    band than chance would put it. So leave some background on both sides of the peak. About a
    tenth of the series that have no peak still report one.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(0, 10, 1 / 128)
    >>> noise = np.random.default_rng(0).standard_normal(t.size)
    >>> eeg = xr.DataArray(2 * np.sin(2 * np.pi * 10.3 * t) + noise, {"time": t})
    >>> round(eeg.bandenergy.peak("alpha").frequency.item(), 1)
    10.3
    """
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing, n_tapers=n_tapers,
        basis=basis, skip_gaps=skip_gaps, ongoing=True, resolution=resolution,
        irregular=irregular,
    )  # fmt: skip
    return call(PeakOfBand(), da, bands, options)
