"""`sampling`: how the time axis of a record is read."""

from __future__ import annotations

from collections.abc import Hashable

import xarray as xr

from xband._api.shared_text import public_method
from xband._record.record import Record
from xband._record.time.axis import Sampling
from xband._request.options import Options


@public_method
def sampling(
    da: xr.DataArray | xr.Dataset,
    dim: Hashable | None = None,
    *,
    time_unit: str = "s",
    sample_rate: float | None = None,
    max_missing: float = 0.0,
    irregular: bool = False,
) -> Sampling:
    """Report the sampling that xband reads from the time coordinate.

    A regular grid is fitted to all the timestamps, in the same way as for an estimate. Use this to
    check that a file is read as you expect.

    {only_sampling}

    Parameters
    ----------
    {dim}
    {units_and_rate}
    {admit_gaps}
    irregular : bool
        Accept uneven timestamps, as `power` does with this keyword. If they are uneven, the result
        is an ``IrregularSampling``, whose ``step`` is their mean step.

    Returns
    -------
    Sampling
        It has the time dimension ``dim``, the number of samples ``size``, their ``step``, the
        ``duration`` from the first to the last, the ``rate``, and the symbol of the ``unit`` that
        the last three are in.

    Warns
    -----
    {input_warning}

    See Also
    --------
    power : Band power on this sampling.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> time = xr.date_range("2001-01-01", periods=48, freq="6h")
    >>> xr.DataArray(np.zeros(48), {"time": time}).bandenergy.sampling(time_unit="day")
    Sampling(dim='time', size=48, step=0.25, unit='d')
    """
    options = Options(
        name="sampling", dim=dim, time_unit=time_unit, sample_rate=sample_rate,
        max_missing=max_missing, irregular=irregular,
    )  # fmt: skip
    return Record.read(da, options.for_time_axis).axis.as_read
