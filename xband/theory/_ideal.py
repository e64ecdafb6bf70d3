"""A signal's expansion in prolate functions, from its exact spectrum rather than its samples."""

import math

import numpy as np
import xarray as xr

from xband._base import checks
from xband._base.arrays import MAX_TABLE_BYTES, Floats, gigabytes
from xband._base.docstrings import fill
from xband._prolate.tapered_band import default_count, leading, plunge
from xband._request.bands import BandLike
from xband.theory._docs import TEXTS
from xband.theory._mixtures import Interval, Mixture, interval_of
from xband.theory._panels import NODES_PER_PANEL, composite, even_edges

# The prolate function of order n oscillates no faster than a Legendre polynomial of degree about
# n + c. One panel for this many degrees leaves each Gauss rule only a few oscillations to follow.
_DEGREES_PER_PANEL = 8


@fill(TEXTS)
def ideal_coefficients(
    signal: Mixture,
    band: BandLike,
    duration: float,
    *,
    onesided: bool = False,
    n_tapers: int | None = None,
) -> xr.DataArray:
    """Compute the coefficients that the estimator would find from the whole continuous signal.

    They are Δ·C*_n = ∫ x(t) ψ_n(t) exp(−iω₀t) dt over all time [1]_, where ψ_n is the taper of
    order n, ω₀ is the band's centre in angular frequency and Δ is the sampling step. The integral
    is evaluated in the frequency domain, by Gauss quadrature of the exact spectrum over the band.
    Summed over all n, the squared moduli of the coefficients give the true band energy.

    Parameters
    ----------
    {signal}
    {band}
    {duration}
    onesided : bool, default False
        For a real signal, scale the coefficients so that their squared moduli sum to the energy of
        the band together with its mirror image at negative frequencies.
    n_tapers : int, optional
        The number of coefficients. The default is the estimator's K = ⌊BT⌋ + 1, for a band of
        width B.

    Returns
    -------
    DataArray
        The complex coefficients, along the dimension ``taper``.

    See Also
    --------
    xband.coefficients : The same coefficients, estimated from the samples of a finite record.
    ideal_norm : The norm of the first K coefficients.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> signal = theory.GaussianMixture(1, 10, 0.2)
    >>> abs(theory.ideal_coefficients(signal, (9, 11), duration=2)).values.round(3)
    array([0.528, 0.   , 0.207, 0.   , 0.066])
    """
    interval = interval_of(signal, band, onesided)
    c = _time_bandwidth(interval, duration)
    count = default_count(c) if n_tapers is None else checks.integer("n_tapers", n_tapers)
    values, _, _ = _expand(signal, interval, c, count)
    orders = np.arange(count)
    # The Fourier transform of ψ_n is (−i)ⁿ times a stretched copy of ψ_n. Parseval's theorem
    # conjugates that factor, which gives iⁿ.
    return xr.DataArray(values * 1j ** (orders % 4), {"taper": orders}, "taper")


@fill(TEXTS)
def ideal_norm(signal: Mixture, band: BandLike, duration: float, *, onesided: bool = True) -> float:
    """Compute the band norm that the estimator would find from the whole continuous signal.

    This is the ideal benchmark of [1]_: the Euclidean norm of the first K = ⌊BT⌋ + 1 ideal
    coefficients, for a band of width B. It has no error from sampling or from the ends of the
    record, so it falls short of the true norm only because the series stops at K terms.

    Parameters
    ----------
    {signal}
    {band}
    {duration}
    {onesided}

    Returns
    -------
    float
        The norm, which is the square root of an energy.

    See Also
    --------
    ideal_coefficients : The coefficients themselves.
    Mixture.energy : The true band energy.
    xband.norm : The estimate from the samples of a finite record.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> signal = theory.GaussianMixture(1, 10, 0.2)
    >>> round(theory.ideal_norm(signal, (9, 11), 0.5), 3), round(signal.energy((9, 11)) ** 0.5, 3)
    (0.803, 0.807)
    """
    return float(np.linalg.norm(ideal_coefficients(signal, band, duration, onesided=onesided)))


@fill(TEXTS)
def band_tail_norm(
    signal: Mixture, band: BandLike, duration: float, *, onesided: bool = True
) -> float:
    """Compute the L² norm, outside the record, of the part of a signal that lies in a band.

    In [1]_ this is the norm of P_B x over |t| > T/2, where P_B is the ideal band-pass filter. The
    main theorem's truncation term is √12 times it. It is computed as √Σ (1 − λ_n)|a_n|², where a_n
    is the ideal coefficient of order n and λ_n is the fraction of that taper's energy that lies
    within the record.

    Parameters
    ----------
    {signal}
    {band}
    {duration}
    {onesided}

    Returns
    -------
    float
        The norm, which can be the ``band_tail`` of `error_terms`.

    See Also
    --------
    band_tail_bound, long_record_tail_bound : The paper's upper bounds on this value.
    error_terms : The error bound that depends on it.
    ideal_coefficients : The coefficients a_n.

    Notes
    -----
    Counting the mirror image multiplies the result by √2. The exception is a band that starts at
    0, which is joined to its mirror image and treated as one band of twice the width.

    A result below about 1e-6 of the band's norm relies on an asymptotic form of 1 − λ_n.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> round(theory.band_tail_norm(theory.GaussianMixture(1, 10, 0.2), (9, 11), 2), 3)
    0.1
    """
    interval = interval_of(signal, band, onesided)
    c = _time_bandwidth(interval, duration)
    values, outside, remainder = _expand(signal, interval, c, plunge(c).stop)
    # The taper ψ_n has a fraction 1 − λ_n of its energy outside the record. The orders that were
    # left out have λ_n ≈ 0, so all of their energy, the remainder, lies outside.
    return math.sqrt(outside @ values**2 + remainder)


def _time_bandwidth(interval: Interval, duration: float) -> float:
    """Return c = πBT/2, for a band of width B and a record of duration T."""
    return math.pi * (interval.high - interval.low) * checks.positive("duration", duration) / 2


def _expand(
    signal: Mixture, interval: Interval, c: float, count: int
) -> tuple[Floats, Floats, float]:
    """Expand the spectrum over the band in the first `count` prolate functions.

    Return the coefficients, the value of 1 − λ_n for each, and the band energy that they leave out.
    """
    low, high, sides = interval
    half = (high - low) / 2
    # The band is mapped to −1 ≤ x ≤ 1, and two sets of panel edges are merged. One follows the
    # spectrum and is evenly spaced in x. The other follows the prolate functions, which oscillate
    # like Legendre polynomials, and is evenly spaced in arccos(x).
    n_panels = math.ceil((count + c) / _DEGREES_PER_PANEL) + 1
    edges = (even_edges(low, high, signal._spectral_scale) - low) / half - 1
    if (nbytes := 8 * NODES_PER_PANEL * (n_panels + edges.size) * count) > MAX_TABLE_BYTES:
        raise ValueError(
            f"expanding the spectrum in {count:,} functions would take {gigabytes(nbytes)} of "
            "memory; use a narrower band or a shorter duration"
        )
    nodes, weights = composite(np.union1d(edges, np.cos(np.linspace(0, math.pi, n_panels + 1))))
    family = leading(c, count)
    functions = family(np.clip(nodes, -1, 1))
    spectrum = math.sqrt(sides * half) * signal.spectrum(low + half * (nodes + 1))
    values = functions @ (weights * spectrum)
    return values, family.complements, float(weights @ (spectrum - values @ functions) ** 2)
