"""Energy and power per frequency band for xarray, by prolate spheroidal tapers.

Importing xband adds ``.bandenergy`` to DataArray and Dataset. Use ``energy`` for an event that
the record contains, and ``power`` for a record that goes on past its ends.
"""

from xband import _accessor, theory  # noqa: F401  (_accessor registers .bandenergy)
from xband._bands import Band
from xband._bounds import bounds
from xband._core.cache import cache_clear, cache_info
from xband._estimate import coefficients, energy, norm, power
from xband._inspect import response, sampling, tapers
from xband._mne import from_mne
from xband._prolate import Prolate
from xband._warnings import LeakageWarning, ResolutionWarning

__version__ = "0.1.0"

__all__ = [
    "Band",
    "LeakageWarning",
    "Prolate",
    "ResolutionWarning",
    "bounds",
    "cache_clear",
    "cache_info",
    "coefficients",
    "energy",
    "from_mne",
    "norm",
    "power",
    "response",
    "sampling",
    "tapers",
    "theory",
]
