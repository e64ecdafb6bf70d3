"""`bandpass`: the part of a record that lies in each band."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xband._api.shared_text import public_method
from xband._base import checks
from xband._base.arrays import Array
from xband._base.units import Amount
from xband._base.warnings import MissingDataWarning
from xband._call import attributes, coordinates
from xband._call.call import Labelled, call
from xband._core.series.prepare import as_rows
from xband._core.statistics.filtering import Filter
from xband._estimators.columns import Named
from xband._estimators.estimator import SeriesEstimator
from xband._estimators.value_checks import Check, of_series
from xband._record.containers.variables import coordinates_beside
from xband._record.record import Signal
from xband._request.bands import Bands
from xband._request.options import Options
from xband._request.planning import planned
from xband._request.request import Request
from xband._request.source import Source

# The samples in a block. Its transforms are then small enough for the processor's cache.
_BLOCK_SAMPLES = 2**17
# Attributes that describe the input's values or how they were stored, which filtering changes.
_OUTDATED = re.compile(
    r"(.*_)?(range|min|max|minimum|maximum|mean)|valid_.*|flag_.*|grib_.*|.*significant.*"
    r"|standard_name|scale_factor|add_offset|_fillvalue|missing_value|_unsigned|_chunksizes"
    r"|precision|ancillary_variables|cell_measures|grid_mapping|coordinates|highpass|lowpass",
    re.IGNORECASE,
)


@public_method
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
    high-pass. Bands that tile the spectrum add up to the record. The mean belongs to the band that
    starts at 0, and the linear trend is spread up to 1/T, for a record of duration T.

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
        1/`transition`. Neighbouring bands still add up. For real data, it is narrowed at an edge
        where it would reach past 0 or the Nyquist frequency.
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
    ResolutionWarning
        If a band is NaN because it is narrower than 1/T, for a record of duration T.

    See Also
    --------
    power : The variance of this series, which is estimated without forming it.
    spectrum : The power density, to choose the bands from.

    Notes
    -----
    Each series is predicted past both ends with an autoregression, and the band's bins of one FFT
    are kept. Short gaps are filled by their conditional mean on the way, and the segments between
    long gaps or seams are filtered apart. Values within about 1/B of an end or a gap, for a band of
    width B, rest partly on those predictions, and are not quite linear in the data.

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
        name="bandpass", dim=dim, time_unit=time_unit, sample_rate=sample_rate,
        max_missing=max_missing,
    )  # fmt: skip
    plan = functools.partial(_plan, analytic=bool(analytic), given=transition)
    return call(plan, da, bands, options, widths=[transition])


def _plan(request: Request, source: Source, analytic: bool, given: Amount) -> Bandpass:
    transition = request.frequency("transition", given, may_be_zero=True)
    if transition * request.step > 0.5:
        raise ValueError(
            f"transition={given!r} is wider than the whole spectrum, up to "
            f"{0.5 / request.step:.6g} {request.axis.scale.frequency_name}; narrow it, or "
            "give it a unit"
        )
    if analytic:
        request.axis.warn_if_ages("the phase")
    is_single = source.signal.samples.dtype.type in (np.float16, np.float32, np.complex64)
    kind = np.result_type("f4" if is_single else "f8", 1j if analytic else 1.0)
    return planned(
        Bandpass,
        request,
        request.bands,
        analytic=analytic,
        transition=transition * request.step,
        result_type=np.result_type(kind, 1j if source.is_complex else 1.0).name,
    )


_SHORT_SEGMENTS = of_series(
    "short_segments",
    MissingDataWarning,
    "in {count} series some valid samples came out as NaN, because they lie in a segment between "
    "gaps or seams that is too short or too sparse for a band's edge; choose edges that fit the "
    "valid samples, or average to a longer step first",
)


@dataclass(frozen=True)
class Bandpass(SeriesEstimator):
    """Every sample of the first band, then every sample of the next."""

    analytic: bool
    transition: float  # in cycles per sample
    result_type: str

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.result_type)

    @property
    def values(self) -> dict[str, int]:
        return {"samples": len(self.plan.bands) * self.size}

    @property
    def checks_of_samples(self) -> tuple[Check, ...]:
        return *super().checks_of_samples, _SHORT_SEGMENTS

    def block_rows(self, max_samples: int, channels: tuple[int, ...], n_members: int) -> int:
        return max(min(max_samples, _BLOCK_SAMPLES) // self.size, 1)

    def of_samples(self, samples: Array) -> Named:
        series = as_rows(samples)
        filtered = Filter(self.preprocessing, self.analytic, self.transition, self.dtype)
        edges = [(band.low, band.high) for band in self.plan.bands]
        values, report, has_short_segments = filtered(series, edges)
        findings = self.findings(report) | {"short_segments": has_short_segments}
        is_void, numbers = self.reviewed(findings)
        values[np.broadcast_to(is_void, values.shape[:2])] = np.nan
        return numbers | {"samples": values.reshape(len(series), -1)}

    def label(self, values: Named, request: Request, signal: Signal) -> xr.DataArray:
        source, dim = signal.source, request.axis.sampling.dim
        samples = values["samples"]
        samples = samples.reshape(*samples.shape[:-2], len(request.bands), self.size)
        samples = request.layout.restore(samples, source.sizes[dim])
        samples = np.moveaxis(samples, -1, signal.dims.index(dim))
        dims = signal.dims if request.is_one_band else (*signal.dims, "band")
        kept = coordinates_beside(source, None)
        added = {name: v for name, v in signal.coords.variables.items() if name not in kept}
        bands = coordinates.band_coordinates(request, request.is_one_band).copy()
        del bands["n_tapers"]
        coords = coordinates.joined(bands, request, kept.assign(added), signal.dims)
        attrs = {k: v for k, v in source.attrs.items() if not _OUTDATED.fullmatch(str(k))}
        title = "analytic signal in the band" if self.analytic else "band-passed part"
        attrs |= {"long_name": attributes.titled(title, signal)}
        attrs |= {"transition": self.transition / request.step}
        samples = samples[..., 0] if request.is_one_band else samples
        keeps_mean = {band.low <= 0 < band.high for band in request.bands}
        if "units_metadata" in attrs and keeps_mean != {True}:
            kind = "unknown" if True in keeps_mean else "difference"
            attrs["units_metadata"] = str(attrs["units_metadata"]).replace("on_scale", kind)
        return xr.DataArray(xr.Variable(dims, samples), coords, dims, signal.name, attrs)
