"""The band-passed series: how it is planned and labelled."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xband._core.estimates.bandpass import Bandpass
from xband._labelled import labels
from xband._labelled.call import Measure
from xband._record.containers.variables import coordinates_beside
from xband._record.record import Signal
from xband._request.request import Request

# Attributes that describe the input's values or how they were stored, which filtering changes.
_OUTDATED = re.compile(
    r"(.*_)?(range|min|max|minimum|maximum|mean)|valid_.*|flag_.*|grib_.*|.*significant.*"
    r"|standard_name|scale_factor|add_offset|_fillvalue|missing_value|_unsigned|_chunksizes"
    r"|precision|ancillary_variables|cell_measures|grid_mapping|coordinates|highpass|lowpass",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class InBand(Measure[Bandpass]):
    """The part of each series that lies in each band."""

    analytic: bool

    takes_datasets = takes_own_bands = keeps_time = True

    def plan(self, request: Request, signal: Signal) -> Bandpass:
        given = request.options.resolution
        transition = request.frequency("transition", given, may_be_zero=True)
        if transition * request.step > 0.5:
            raise ValueError(
                f"transition={given!r} is wider than the whole spectrum, up to "
                f"{0.5 / request.step:.6g} {request.axis.scale.frequency_name}; narrow it, or "
                "give it a unit"
            )
        if self.analytic:
            request.axis.warn_if_ages("the phase")
        is_single = signal.samples.dtype.type in (np.float16, np.float32, np.complex64)
        kind = np.result_type("f4" if is_single else "f8", 1j if self.analytic else 1.0)
        return request.estimator(
            Bandpass,
            request.bands,
            analytic=self.analytic,
            transition=transition * request.step,
            result_type=np.result_type(kind, 1j if signal.is_complex else 1.0).name,
        )

    def label(
        self, values: Any, estimator: Bandpass, request: Request, signal: Signal
    ) -> xr.DataArray:
        source, dim = signal.source, request.axis.sampling.dim
        values = values.reshape(*values.shape[:-2], len(request.bands), estimator.size)
        values = request.layout.restore(values, source.sizes[dim])
        values = np.moveaxis(values, -1, signal.dims.index(dim))
        dims = signal.dims if request.is_one_band else (*signal.dims, "band")
        kept = coordinates_beside(source, None)
        added = {name: v for name, v in signal.coords.variables.items() if name not in kept}
        bands = labels.band_coordinates(request, request.is_one_band).copy()
        del bands["n_tapers"]
        coords = labels.joined(bands, request, kept.assign(added), signal.dims)
        attrs = {k: v for k, v in source.attrs.items() if not _OUTDATED.fullmatch(str(k))}
        title = "analytic signal in the band" if self.analytic else "band-passed part"
        attrs |= {"long_name": labels.titled(title, signal)}
        attrs |= {"transition": estimator.transition / request.step}
        values = values[..., 0] if request.is_one_band else values
        return xr.DataArray(values, coords, dims, signal.name, attrs)
