"""The band-passed series."""

from __future__ import annotations

from collections.abc import Hashable

from xband._api.estimate import Labelled
from xband._api.shared_text import documented
from xband._base import checks
from xband._labelled.bandpass import InBand
from xband._labelled.call import call
from xband._request.bands import Bands
from xband._request.options import Options


@documented
def bandpass(
    da: Labelled,
    bands: Bands,
    analytic: bool = False,
    transition: float | str = 0,
    *,
    dim: Hashable | None = None,
    time_unit: str = "s",
    sample_rate: float | None = None,
    max_missing: float = 0.0,
) -> Labelled:
    """Extract the part of the record that lies in each frequency band, right to its ends.

    The edges are exact, and no phase is shifted. An open-ended band makes it a low-pass or a
    high-pass. The mean and the linear trend belong to the band that starts at 0, so bands that tile
    the spectrum add up to the record.

    {any_data}

    Parameters
    ----------
    {own_bands}
    analytic : bool
        Give the complex analytic signal, whose modulus is the envelope and whose angle is the
        phase. Its real part is the band-passed series. Complex data are not changed by this.
    transition : float or str
        The width of a smooth edge, such as ``1`` or ``"0.1 cpd"``, which is centred on each edge.
        An exact edge rings for a long time beside a spike or a step, and a smooth one for about
        1/`transition`. Neighbouring bands still add up.
    {dim}
    {units_and_rate}
    max_missing : float
        The fraction of a series that may be missing, from 0 to below 1. If more is missing, the
        whole series is NaN. Missing samples are always NaN in the result.

    Returns
    -------
    DataArray, Dataset or DataTree
        It has the input's dimensions, coordinates and units, and then ``band`` unless a single band
        was given. Single precision is kept. Attributes that no longer hold, such as a valid range,
        are dropped.

    Warns
    -----
    {warnings}

    See Also
    --------
    power : The variance of this series, which is estimated without forming it.
    spectrum : The power density, to choose the bands from.

    Notes
    -----
    Each series is predicted past both ends with an autoregression, and the band's bins of one FFT
    are kept. Short gaps are filled by their conditional mean on the way, and the segments between
    long gaps or seams are filtered apart. Values within about 1/B of an end or a gap, for a band of
    width B, rest partly on those predictions.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(0, 20, 1 / 128)
    >>> eeg = xr.DataArray(50 + 2 * np.sin(20 * np.pi * t) + np.sin(6 * np.pi * t), {"time": t})
    >>> envelope = abs(eeg.bandenergy.bandpass("alpha", analytic=True))
    >>> envelope[[0, 1280, -1]].values.round(1)
    array([2., 2., 2.])
    """
    checks.flag("analytic", analytic)
    options = Options(
        dim=dim, method="complete", time_unit=time_unit, sample_rate=sample_rate,
        max_missing=max_missing, resolution=transition,
    )  # fmt: skip
    return call(InBand(bool(analytic)), da, bands, options)
