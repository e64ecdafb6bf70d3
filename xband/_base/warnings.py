"""The package's warnings, raised where the user will see them."""

import inspect
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep

_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class InputWarning(UserWarning):
    """Warns that the input can be read in more than one way, and that one was assumed.

    The message says which reading was taken. Check it, because the wrong one gives a wrong result,
    and then pass the argument or set the attribute that the message names. Typical causes are:

    - The time coordinate looks like row numbers. Pass ``sample_rate=``, or assign real timestamps.
    - ``sample_rate=`` is very different from the rate of the timestamps. Check ``time_unit=``.
    - The data hold what looks like an undeclared fill value. Set the ``_FillValue`` attribute.
    - A band pairs the frequency 0 with a period. Use None for an open edge.
    - ``relative=True`` is used with one band, which always gives 1. Pass ``relative="total"``.
    - A period without a sign is used on complex data. Write ``"-16h"`` for clockwise rotation.

    See Also
    --------
    warnings.filterwarnings : Silence a category of warning, or turn it into an error.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import xarray as xr
    >>> import xband
    >>> t = np.arange(200) / 100
    >>> da = xr.DataArray(np.sin(20 * np.pi * t), {"time": t})
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = xband.power(da, (8, 13), relative=True)
    >>> caught[0].category
    <class 'xband.InputWarning'>
    """

    __module__ = "xband"


class LeakageWarning(UserWarning):
    """Warns that values are NaN, because they would be mostly a leak from outside their band.

    A slow wave or drift leaks into a band of which the record or window holds few periods. Use a
    longer window, or high-pass the whole record first. With ``irregular=True``, many strong lines
    can also spread into a far weaker band. With dask, it comes when the result is computed.

    See Also
    --------
    power : The band power of an ongoing signal.
    bandpass : High-pass a record.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import xarray as xr
    >>> import xband
    >>> t = np.arange(200) / 100
    >>> da = xr.DataArray(np.sin(np.pi * t / 5), {"time": t})
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = xband.power(da, (0.5, 2))
    >>> caught[0].category
    <class 'xband.LeakageWarning'>
    """

    __module__ = "xband"


class MissingDataWarning(UserWarning):
    """Warns that missing samples leave a value NaN, or says what was done about them.

    The message says which of these applies:

    - More than the fraction ``max_missing`` of the samples are missing. Raise ``max_missing`` to
      the value that the message gives, or use a ``window`` short enough to fit between the gaps.
    - The valid samples cannot give a band: its segments are too short, most of its power would be
      filled in, the gaps mix other frequencies into it, or a gap hides part of an event. Choose
      another band, or first average the data to a longer step.
    - The gaps lie at unusual values, such as the tops of artefacts, and so were cut out.
    - A member that ``over`` pools holds data but has no value, and was skipped. Windows count only
      if more than half of them were.

    A series with no data at all, such as a land cell, gives NaN without a warning. With ``window``,
    so does a window that has too few samples, unless all do. With dask, the warning comes when the
    result is computed.

    See Also
    --------
    power : Describes ``max_missing`` and how gaps are treated.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import xarray as xr
    >>> import xband
    >>> t = np.arange(200) / 100
    >>> da = xr.DataArray(np.sin(20 * np.pi * t), {"time": t}).where(abs(t - 1) > 0.5)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = xband.power(da, (8, 13), max_missing=0.1)
    >>> caught[0].category
    <class 'xband.MissingDataWarning'>
    """

    __module__ = "xband"


class ResolutionWarning(UserWarning):
    """Warns that a band is NaN, because the record is too short or too thinly sampled for it.

    A record or window of duration T cannot separate frequencies that are less than 1/T apart, nor
    tell one below 0.75/T from a trend. The message gives the length or the edge that would do.

    Use a wider band, or a longer record or ``window``. If the band should be wide enough, check the
    units: timestamps and band edges without a unit are read in ``time_unit``.

    With ``irregular=True``, it also says when part of the record is sampled too thinly for a band.

    See Also
    --------
    Band : A frequency band, whose edges may have units.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import xarray as xr
    >>> import xband
    >>> t = np.arange(200) / 100
    >>> da = xr.DataArray(np.sin(20 * np.pi * t), {"time": t})
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = xband.power(da, (9.9, 10.1))
    >>> caught[0].category
    <class 'xband.ResolutionWarning'>
    """

    __module__ = "xband"


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's code: the nearest caller outside this package.

    On a dask worker, the warning is sent to the client instead, where the user can see it.
    """
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    if _on_a_worker():
        sys.modules["distributed"].warn(message, category)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Keep this thread's warnings from the package in a list, in place of issuing them.

    `warnings.catch_warnings` changes the whole process, and threads that use it at the same time
    can leave every later warning silenced.
    """
    token = _collected.set(messages := list[str]())
    try:
        yield messages
    finally:
        _collected.reset(token)


def _on_a_worker() -> bool:
    """Return whether this runs on a dask worker, without importing `distributed`."""
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True
