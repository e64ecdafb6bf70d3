"""``.bandenergy``: the public functions as methods. It holds no state."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any

import xarray as xr

from xband._api.bandpass import bandpass
from xband._api.bounds import bounds
from xband._api.coefficients import coefficients
from xband._api.coherence import coherence
from xband._api.covariance import covariance
from xband._api.energy import energy, norm
from xband._api.interval import interval
from xband._api.peak import peak
from xband._api.power import power
from xband._api.sampling import sampling
from xband._api.significance import significance
from xband._api.spectrum import spectrum
from xband._api.tapers import response, tapers
from xband._base.warnings import collected
from xband._request.options import Options
from xband._request.reading import read_record

# Those that a Dataset has. A DataTree has all but the last, and a DataArray has every method.
_FOR_DATASETS = (
    "power", "spectrum", "peak", "bandpass", "interval", "significance", "energy", "norm",
    "coefficients", "sampling",
)  # fmt: skip
# The keywords with which the time axis is tried in turn, and what each of them shows.
_READINGS: tuple[tuple[dict[str, Any], str], ...] = (
    ({}, ""),
    ({"max_missing": 0.99}, ", with gaps that need max_missing="),
    ({"irregular": True}, " on average, at uneven times that need irregular=True"),
)


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function applied to the accessor's data, with its signature and docstring."""

    @functools.wraps(function)
    def method(self: "BandEnergyAccessor", *args: Any, **kwargs: Any) -> Any:
        return function(self._data, *args, **kwargs)

    # `help` opens with the signature, which is far easier to read without its annotations.
    parameters = inspect.signature(function).parameters.values()
    method.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [each.replace(annotation=each.empty) for each in parameters]
    )
    return method


@xr.register_dataarray_accessor("bandenergy")
@xr.register_dataset_accessor("bandenergy")
@xr.register_datatree_accessor("bandenergy")
class BandEnergyAccessor:
    """Energy and power per frequency band.

    Use ``power`` for a band's part of the variance, and ``energy`` (or call the accessor itself)
    for its total over the record, as suits an event. A Dataset or a DataTree gives a result for
    each of its variables. ``covariance``, ``coherence``, ``bounds``, ``tapers`` and ``response``
    take one DataArray, and ``sampling`` takes no DataTree.
    """

    def __init__(self, data: xr.DataArray | xr.Dataset | xr.DataTree) -> None:
        self._data = data

    def __dir__(self) -> list[str]:
        """The methods that work on this kind of data."""
        if isinstance(self._data, xr.DataArray):
            return [name for name in vars(type(self)) if not name.startswith("_")]
        return list(_FOR_DATASETS[: -1 if isinstance(self._data, xr.DataTree) else None])

    def __repr__(self) -> str:
        lines = [f"Time: {_how_time_is_read(self._data)}", f"Methods: {', '.join(self.__dir__())}"]
        wrapped = (textwrap.fill(line, 88, subsequent_indent="    ") for line in lines)
        return "\n".join([f"<.bandenergy of a {type(self._data).__name__}>", *wrapped])

    power = _method(power)
    spectrum = _method(spectrum)
    peak = _method(peak)
    bandpass = _method(bandpass)
    interval = _method(interval)
    significance = _method(significance)
    covariance = _method(covariance)
    coherence = _method(coherence)
    __call__ = energy = _method(energy)
    norm = _method(norm)
    coefficients = _method(coefficients)
    tapers = _method(tapers)
    response = _method(response)
    bounds = _method(bounds)
    sampling = _method(sampling)


def _how_time_is_read(data: xr.DataArray | xr.Dataset | xr.DataTree) -> str:
    """Describe the time axis, with any warning for bands with units. No sample is read."""
    if isinstance(data, xr.DataTree):
        return "each node has its own; see tree['node'].to_dataset().bandenergy"
    errors = []
    for keywords, remark in _READINGS:
        with collected() as caught:
            try:
                axis = read_record(data, Options(name="sampling", **keywords), "alpha").axis
            except Exception as error:  # A prompt must show something, whatever the data are.
                errors.append(error)
                continue
        found, doubts = axis.as_read, "".join(f". Warning: {each}" for each in caught)
        step = axis.scale.describe(found.step)
        return f"{found.dim!r}, {found.size:,} samples, {step} apart{remark}{doubts}"
    return f"not read, because {errors[0]}"
