"""``.bandenergy``: the public functions as methods. It holds no state."""

import functools
import inspect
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

    Use ``energy`` (or call the accessor itself) for an event that the record contains, and
    ``power`` for a record that goes on past its ends. A Dataset has ``energy``, ``norm``,
    ``power``, ``spectrum``, ``bandpass`` and ``sampling``, and a DataTree has all but the last.
    """

    def __init__(self, data: xr.DataArray | xr.Dataset | xr.DataTree) -> None:
        self._data = data

    __call__ = energy = _method(energy)
    norm = _method(norm)
    power = _method(power)
    spectrum = _method(spectrum)
    peak = _method(peak)
    bandpass = _method(bandpass)
    interval = _method(interval)
    significance = _method(significance)
    covariance = _method(covariance)
    coherence = _method(coherence)
    coefficients = _method(coefficients)
    tapers = _method(tapers)
    response = _method(response)
    bounds = _method(bounds)
    sampling = _method(sampling)
