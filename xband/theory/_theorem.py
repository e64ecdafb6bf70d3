"""The main theorem, with its corollaries for energy and for noise."""

import math
from collections.abc import Hashable
from dataclasses import astuple, dataclass

import numpy as np
import xarray as xr

from xband._base import checks
from xband._base.arrays import Floats
from xband._base.docstrings import fill
from xband._prolate.tapered_band import TaperedBand, functions, plunge
from xband._request import aliasing, planning
from xband._request.bands import BandLike
from xband._request.options import Options
from xband._request.request import Request
from xband.theory._docs import TEXTS


@fill(TEXTS)
@dataclass(frozen=True)
class ErrorTerms:
    """The paper's bounds on each part of the error in the truncated estimator's band norm.

    `error_terms` returns one of these. Every term is in the units of the band norm, which is the
    square root of the band energy. The symbols are those of [1]_.

    Attributes
    ----------
    time_limiting : float
        The error e_tl from the signal's energy outside the record.
    sampling : float
        The error e_sp from the difference between that energy and the sum over its samples.
    band_limiting : float
        The error e_bl from aliasing of frequencies beyond the Nyquist frequency.
    truncation : float
        The error e_ft from using only the first K tapers.
    noise : float
        The error e_η from noise in the samples.
    total : float
        The sum of the five terms.

    See Also
    --------
    error_terms : Compute the terms for a record and a band.
    xband.bounds : A much narrower interval, for use on real data.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> terms = theory.ErrorTerms(0.25, 0, 0, truncation=0.5, noise=0.25)
    >>> terms.total, terms.energy_error(3), terms.interval(3)
    (1.0, 7.0, (4.0, 16.0))
    """

    time_limiting: float
    sampling: float
    band_limiting: float
    truncation: float
    noise: float

    @property
    def total(self) -> float:
        """The sum of the terms, which bounds the error in the estimated band norm.

        Examples
        --------
        >>> from xband import theory
        >>> theory.ErrorTerms(0.25, 0, 0, truncation=0.5, noise=0.25).total
        1.0
        """
        return math.fsum(astuple(self))

    def energy_error(self, norm: float) -> float:
        """Bound the error in the estimated band energy.

        This is the paper's energy corollary. If the band norm A is in error by at most e, the
        `total`, then its square is in error by at most e(2A + e).

        Parameters
        ----------
        norm : float
            The band norm A. The paper uses the true norm, but the bound also holds with the
            estimated one.

        Returns
        -------
        float
            The largest possible difference between the estimated and the true band energy.

        See Also
        --------
        interval : The range of true energies, which is tighter on the low side.

        Examples
        --------
        >>> from xband import theory
        >>> theory.ErrorTerms(0.25, 0, 0, truncation=0.5, noise=0.25).energy_error(3)
        7.0
        """
        return self.total * (2 * checks.non_negative("norm", norm) + self.total)

    def interval(self, norm: float) -> tuple[float, float]:
        """Find the range in which the true band energy must lie.

        The true norm is within e, the `total`, of the estimated norm A. So the true energy lies
        between max(A − e, 0)² and (A + e)².

        Parameters
        ----------
        norm : float
            The estimated band norm A, from `xband.norm`.

        Returns
        -------
        lower, upper : float
            The least and the greatest possible band energy.

        See Also
        --------
        energy_error : A single bound on the size of the error.

        Examples
        --------
        >>> from xband import theory
        >>> theory.ErrorTerms(0.25, 0, 0, truncation=0.5, noise=0.25).interval(3)
        (4.0, 16.0)
        """
        norm = checks.non_negative("norm", norm)
        return max(norm - self.total, 0.0) ** 2, (norm + self.total) ** 2


@fill(TEXTS)
def error_terms(
    da: xr.DataArray,
    band: BandLike,
    *,
    tail_energy: float,
    band_tail: float,
    tail_curvature: float = 0.0,
    decay: tuple[float, float] | None = None,
    noise_norm: float = 0.0,
    dim: Hashable | None = None,
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    printed: bool = False,
) -> ErrorTerms:
    """Compute the paper's bound on the error of ``xband.norm(da, band)``, term by term.

    This is the main theorem of [1]_, with its corollary for noise. The bound follows from what you
    assume about the continuous signal x(t) behind the samples, and is only as good as those
    assumptions. It is for exact arithmetic: unlike `xband.bounds`, it does not allow for rounding.

    Parameters
    ----------
    da : DataArray
        The record. Only its time axis, and whether it is complex, are read.
    band : pair, str or Band
        One frequency band, such as ``(8, 13)`` or ``"alpha"``. Edges without a unit are in cycles
        per `time_unit`.
    tail_energy : float
        An upper bound on the signal's energy outside the record, ∫ |x|² dt.
    band_tail : float
        An upper bound on the norm, outside the record, of the part of the signal in the band. Take
        it from `band_tail_norm` or `band_tail_bound`, with the same `onesided`.
    tail_curvature : float, default 0
        An upper bound on ∫ |(|x|²)″| dt outside the record.
    decay : (float, float), optional
        A pair (α, r), with r ≥ 2, such that the signal's Fourier transform obeys |X(ω)| ≤ α|ω|⁻ʳ
        beyond the Nyquist frequency, for ω in radians per `time_unit`. Leaving it out assumes
        that there is no aliasing.
    noise_norm : float, default 0
        An upper bound on √Σ |η_j|², where η_j is the noise in sample j.
    dim : hashable, optional
        The time dimension. By default it is inferred.
    {onesided}
    time_unit : str, default "s"
        The unit of time for every number without a unit, including the assumptions above.
    sample_rate : float, optional
        Samples per `time_unit`. It overrides the time coordinate, or stands in for a missing one.
    printed : bool, default False
        Use the factor √6·Ω in γ₂ (see Notes) as the paper prints it, in place of 3√(Ω/π). This is
        for comparison only: it has the wrong dimension, and is not a bound when Ω is small.

    Returns
    -------
    ErrorTerms
        The five terms, with their ``total`` and methods that turn it into bounds on the energy.

    See Also
    --------
    xband.bounds : A much narrower interval, for use on real data.
    Mixture.assumptions : Values of `tail_energy`, `tail_curvature` and `decay` for a test signal.
    band_tail_norm, band_tail_bound : Values of `band_tail` for a test signal.

    Notes
    -----
    Let the band have width B and Ω = πB. Let the record have duration T and step Δ, and let λ_n be
    the eigenvalues of its K = ⌊BT⌋ + 1 tapers. With sums over n < K, the terms are::

        time_limiting = γ₁ √tail_energy,           γ₁² = Σ (1 − λ_n + Ω²Δ²/2)
        sampling      = γ₁ Δ √(tail_curvature/8)
        band_limiting = γ₂ α (π/Δ)⁻ʳ,              γ₂ = 3√(Ω/π) √(BT + 1)
        truncation    = √12 band_tail
        noise         = γ_ψ noise_norm,            γ_ψ² = Δ Σ (Ω²Δ²/2 + min(1, λ_n + ΩΔ/π))

    For a one-sided band that does not start at 0, each term is √2 times as large. For
    ``truncation``, that factor must already be in `band_tail`.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> signal = theory.GaussianMixture(1, 10, 0.2)
    >>> da, band = signal.sample(2, 100), (7, 13)
    >>> tail = theory.band_tail_norm(signal, band, 2)
    >>> terms = theory.error_terms(da, band, band_tail=tail, **signal.assumptions(da))
    >>> abs(da.bandenergy.norm(band).item() - signal.energy(band) ** 0.5) < terms.total < 0.001
    True
    """
    options = Options(
        name="energy", dim=dim, onesided=onesided, time_unit=time_unit, sample_rate=sample_rate
    )
    request = Request.of_one(da, band, options)
    checks.flag("printed", printed)
    tail_energy = checks.non_negative("tail_energy", tail_energy)
    tail_curvature = checks.non_negative("tail_curvature", tail_curvature)
    tapered, sides = planning.tapered(request, request.bands[0])
    step, eigenvalues = request.step, _eigenvalues(tapered)
    omega = math.pi * tapered.width / step
    # A taper's energy summed over samples exceeds its integral by at most Ω²Δ²/2.
    overshoot = (omega * step) ** 2 / 2
    per_taper = math.sqrt(6) * omega if printed else 3 * math.sqrt(omega / math.pi)
    on_record = np.minimum(1, eigenvalues + omega * step / math.pi) + overshoot

    # Counting the mirror band multiplies both the estimated and the true norm by √2, and so it
    # multiplies the error by √2 as well.
    gamma_1 = math.sqrt(sides * np.sum(np.maximum(1 - eigenvalues, 0) + overshoot))
    gamma_2 = per_taper * math.sqrt(sides * (omega * request.duration / math.pi + 1))
    gamma_psi = math.sqrt(sides * step * on_record.sum())
    return ErrorTerms(
        time_limiting=gamma_1 * math.sqrt(tail_energy),
        sampling=gamma_1 * step * math.sqrt(tail_curvature / 8),
        band_limiting=gamma_2 * float(aliasing.height_at_nyquist(decay, step)),
        truncation=math.sqrt(12) * checks.non_negative("band_tail", band_tail),
        noise=gamma_psi * checks.non_negative("noise_norm", noise_norm),
    )


def _eigenvalues(band: TaperedBand) -> Floats:
    """Return the eigenvalues λ_n of the band's K tapers.

    Only those in the plunge region, where λ_n falls from 1 to 0, are computed. The earlier ones
    equal 1 to within rounding error.
    """
    orders = plunge(band.c)
    falling = functions(band.c, orders).eigenvalues
    return np.concatenate([np.ones(orders.start), falling])[: band.n_tapers]
