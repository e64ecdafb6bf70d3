"""A guaranteed interval around a band's energy."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Literal

import xarray as xr

from xband._api.shared_text import documented
from xband._base import checks
from xband._labelled.bounds import call_bounds
from xband._prolate.prolate import Prolate
from xband._request.bands import Bands
from xband._request.options import Options

Assumption = float | xr.DataArray


@documented
def bounds(
    da: xr.DataArray,
    bands: Bands,
    *,
    tail_energy: Assumption,
    tail_curvature: Assumption = 0.0,
    decay: tuple[Assumption, float] | None = None,
    noise_norm: Assumption = 0.0,
    dim: Hashable | None = None,
    method: Literal["truncated", "complete"] = "truncated",
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
) -> xr.Dataset:
    """Estimate band energy, with an interval that is guaranteed to hold the true value.

    The true value is that of the continuous signal x, on the whole real line. The guarantee is only
    as good as the assumptions that you pass in. They describe what the samples cannot show, so
    nothing here can check them. Each is in the data's units and `time_unit`, and may be a DataArray
    along the other dimensions.

    {one_array}

    Parameters
    ----------
    {bands}
    tail_energy : float or DataArray
        An upper bound on ∫ |x|² dt outside the record.
    tail_curvature : float or DataArray
        An upper bound on ∫ |(|x|²)″| dt outside the record.
    decay : (alpha, r), optional
        The transform of x obeys |X(ω)| ≤ alpha·|ω|⁻ʳ beyond the Nyquist frequency, with ω in
        radians per `time_unit` and r ≥ 2. Leaving it out assumes that nothing aliases.
    noise_norm : float or DataArray
        An upper bound on √(Σ |η_j|²), for the noise η in the samples.
    {dim}
    method : {"truncated", "complete"}
        Whether ``energy`` sums the first K tapers or all of them. The interval is the same.
    {onesided}
    {units_and_rate}
    {tapers}

    Returns
    -------
    Dataset
        ``energy`` is the estimate, and ``lower`` and ``upper`` are the bounds. The error terms
        ``time_limiting``, ``sampling``, ``band_limiting``, ``noise`` and ``truncation`` are norms,
        that is, square roots of energies.

    Warns
    -----
    {input_warning}
    {resolution_warning}
    MissingDataWarning
        If a series has missing samples or a seam, which makes its values NaN.

    See Also
    --------
    energy : The estimate alone.
    interval : A confidence interval for the power of a record that goes on.
    xband.theory.error_terms : The bound as it is published, which is much wider.

    Notes
    -----
    Let A be the band's norm by the complete method, and e the sum of the first four error terms
    [SD]_ plus an allowance for rounding. The interval runs from (A − e)², or 0 if e exceeds A, to
    (A + e)². The truncated estimate may lie below it.

    References
    ----------
    {shih_and_ding}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(-3, 3, 1 / 128)
    >>> pulse = xr.DataArray(np.exp(-t**2 / 0.32) * np.cos(20 * np.pi * t), {"time": t})
    >>> result = pulse.bandenergy.bounds((8, 13), tail_energy=1e-20, noise_norm=0.01)
    >>> round(result.lower.item(), 4), round(result.upper.item(), 4)
    (0.3534, 0.3555)
    """
    options = Options(
        dim=dim, method=method, onesided=onesided, time_unit=time_unit, sample_rate=sample_rate,
        n_tapers=n_tapers, basis=basis,
    )  # fmt: skip
    checks.choice("method for bounds", method, ("truncated", "complete"))
    return call_bounds(
        da, bands, options, tail_energy=tail_energy, tail_curvature=tail_curvature, decay=decay,
        noise_norm=noise_norm,
    )  # fmt: skip
