"""`spectrum`: a short way to write `power` in `Bins`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from xband._api.power import power
from xband._api.shared_text import public_method
from xband._base.units import Amount
from xband._call.call import Labelled
from xband._core.routes.route import Method
from xband._core.series.trends import Detrend
from xband._prolate.prolate import Prolate
from xband._request.bands import BandLike
from xband._request.bins import Bins


@public_method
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
    over: Hashable | Iterable[Hashable] | None = None,
) -> Labelled:
    """Estimate the power density along frequency, in units² per unit of frequency.

    This is ``power(Bins(span, resolution, per_octave))``. The densities times the bins' widths add
    up to about the variance. With `window`, the result is a spectrogram, and with ``over="time"``
    too it is the mean spectrum of the windows.

    A bin of 6/T or more, for a record or window of duration T, holds the `power` of that band. The
    adaptive method cuts a narrower one from a band of 6/T around it, which keeps out leakage.

    {any_data}

    Parameters
    ----------
    span : pair of edges, str or Band, optional
        The band to cover, such as ``(1, 45)``. By default it is the whole spectrum.
        {edges}
    resolution : float or str, optional
        The width of the bins, such as ``0.5`` or ``"0.1 cpd"``, as in `Bins`.
    per_octave : float
        Without `resolution`, the number of bins to an octave, as in `Bins`.
    {power_keywords}
    {relative}
    {irregular}
    {over}

    Returns
    -------
    DataArray, Dataset or DataTree
        The density, along the input's other dimensions and then along ``frequency``, which holds
        the bins' centres in cycles per `time_unit`. ``frequency_low`` and ``frequency_high`` are
        their edges, and ``period`` is the inverse of the centre. With `window`, the time dimension
        holds the windows' centres.

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    Bins : The same bins with intervals, significance, covariance or coherence.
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
    return power(
        da, Bins(span, resolution, per_octave), dim=dim, method=method, detrend=detrend,
        onesided=onesided, time_unit=time_unit, sample_rate=sample_rate, window=window, hop=hop,
        max_missing=max_missing, skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis,
        relative=relative, irregular=irregular, over=over,
    )  # fmt: skip
