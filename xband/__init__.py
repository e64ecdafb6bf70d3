"""Energy and power per frequency band for xarray, by prolate spheroidal tapers.

Importing xband adds ``.bandenergy`` to DataArray and Dataset. Use ``power`` for a band's part of
the variance, and ``energy`` for its total over the record, as suits an event.
"""

from xband import _accessor, theory  # noqa: F401  (_accessor registers .bandenergy)
from xband._api.bandpass import bandpass
from xband._api.bounds import bounds
from xband._api.coefficients import coefficients
from xband._api.coherence import coherence
from xband._api.covariance import covariance
from xband._api.energy import energy, norm
from xband._api.interval import interval
from xband._api.mne import from_mne
from xband._api.peak import peak
from xband._api.power import power
from xband._api.sampling import sampling
from xband._api.significance import significance
from xband._api.spectrum import spectrum
from xband._api.tapers import response, tapers
from xband._base.cache import cache_clear, cache_info
from xband._base.warnings import InputWarning, LeakageWarning, MissingDataWarning, ResolutionWarning
from xband._prolate.prolate import Prolate
from xband._request.band import Band
from xband._request.bins import Bins

__version__ = "0.4.0"

__all__ = [
    "Band",
    "Bins",
    "InputWarning",
    "LeakageWarning",
    "MissingDataWarning",
    "Prolate",
    "ResolutionWarning",
    "bandpass",
    "bounds",
    "cache_clear",
    "cache_info",
    "coefficients",
    "coherence",
    "covariance",
    "energy",
    "from_mne",
    "interval",
    "norm",
    "peak",
    "power",
    "response",
    "sampling",
    "significance",
    "spectrum",
    "tapers",
    "theory",
]
