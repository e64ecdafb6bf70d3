"""The paper's three families of test signals."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, TypedDict

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xband._base import checks
from xband._base.arrays import Array, Floats
from xband._base.docstrings import fill
from xband._base.units import Scale, parse_time_unit
from xband._record.record import Record
from xband._record.time.keywords import TimeOptions
from xband._request import aliasing
from xband._request.bands import BandLike, resolve
from xband._request.options import Options
from xband.theory._docs import TEXTS
from xband.theory._panels import composite, even_edges
from xband.theory._pulse import Pulse
from xband.theory._shapes import Gaussian, Sech, Spline

# Higher derivatives of the spectrum are sums of large terms that cancel, and are lost to rounding.
MAX_DERIVATIVE = 16

# The bounds from `assumptions` can be attained exactly, for example by a single complex pulse.
# This factor keeps rounding error from putting them just below the true value.
_ROUND_UP = 1 + 1e-9

# A duration counts as a whole number of steps to this relative tolerance, which allows for rounding
# in duration × sample_rate.
_WHOLE_STEPS_TOLERANCE = 1e-9

# Up to this degree, the Gauss rule of `_panels` integrates the square of a B-spline exactly.
_MAX_DEGREE = 30


class Assumptions(TypedDict):
    """The keywords for `xband.bounds` and `error_terms` that `Mixture.assumptions` returns."""

    tail_energy: float
    tail_curvature: float
    decay: tuple[float, float]
    time_unit: str


class Interval(NamedTuple):
    """A requested band as one range of frequencies, in cycles per unit of time.

    `sides` is 2 if the band's mirror image at negative frequencies counts too, and otherwise 1.
    """

    low: float
    high: float
    sides: int


@fill(TEXTS)
class Mixture(ABC):
    """A test signal whose spectrum, and so whose energy in any band, is known exactly.

    It is a sum of pulses centred on t = 0, each an envelope times a carrier cos(2πft). This is the
    abstract base class of the three families of signals in [1]_. Create one of its subclasses,
    `GaussianMixture`, `SechMixture` or `BSplineMixture`, which differ in the envelope.

    Parameters
    ----------
    {pulses}
    widths : float or sequence of float
        The time scale of each envelope, in `time_unit`. Each subclass defines it.
    {mixture_options}

    Attributes
    ----------
    frequencies : ndarray
        The carrier frequency of each pulse.

    See Also
    --------
    GaussianMixture, SechMixture, BSplineMixture : The signals that can be created.
    xband.bounds, error_terms : Error bounds that accept the result of `assumptions`.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> signal = theory.GaussianMixture([1, 2], [10, 30], 0.3)
    >>> da = signal.sample(duration=2, sample_rate=100)
    >>> result = da.bandenergy.bounds((8, 13), **signal.assumptions(da))
    >>> result.lower.item() < signal.energy((8, 13)) < result.upper.item()
    True
    """

    def __init__(
        self,
        amplitudes: ArrayLike,
        frequencies: ArrayLike,
        widths: ArrayLike,
        *,
        complex_carrier: bool = False,
        time_unit: str = "s",
    ) -> None:
        checks.flag("complex_carrier", complex_carrier)
        unit = parse_time_unit(Options(name="energy", time_unit=time_unit).time_unit)
        self._scale = Scale.of(unit)
        self._time_unit, self._is_complex = time_unit, bool(complex_carrier)
        given = {"amplitudes": amplitudes, "frequencies": frequencies, "widths": widths}
        self._columns = _same_length(given | self._more_columns())
        for width in self._columns["widths"]:
            checks.positive("widths", width)
        self._pulses = [self._pulse(*row) for row in zip(*self._columns.values(), strict=True)]

    def _more_columns(self) -> dict[str, ArrayLike]:
        """Return any parameters of the pulses that a subclass adds, by name."""
        return {}

    @abstractmethod
    def _pulse(self, *row: float) -> Pulse:
        """Build one pulse from its amplitude, frequency, width and any added parameters."""

    @property
    def frequencies(self) -> Floats:
        """The carrier frequency of each pulse, in cycles per `time_unit`, as an array.

        Examples
        --------
        >>> from xband import theory
        >>> theory.GaussianMixture(1, [10.0, 30.0], 0.3).frequencies
        array([10., 30.])
        """
        return np.array(self._columns["frequencies"])

    def __repr__(self) -> str:
        options = {"complex_carrier": self._is_complex, "time_unit": self._time_unit}
        listed = ", ".join(f"{name}={value!r}" for name, value in (self._columns | options).items())
        return f"{type(self).__name__}({listed})"

    def __call__(self, times: ArrayLike) -> Array:
        """Evaluate the signal x(t), by summing its pulses.

        Parameters
        ----------
        times : array_like
            The times t, in `time_unit`, measured from the centre of the pulses.

        Returns
        -------
        ndarray
            The values, with the shape of `times`. They are complex if the carrier is.

        See Also
        --------
        sample : Evenly spaced values with a time coordinate, ready for the estimators.

        Examples
        --------
        >>> from xband import theory
        >>> theory.SechMixture(2, 10, 1)([0, 0.05]).round(3)
        array([ 2.   , -1.976])
        """
        points = checks.reals("times", times)
        values = np.sum([pulse(points) for pulse in self._pulses], axis=0)
        return values if self._is_complex else values.real.copy()

    def sample(self, duration: float, sample_rate: float) -> xr.DataArray:
        """Sample the signal evenly from −duration/2 to duration/2, including both ends.

        No anti-alias filter is applied, so frequencies above half the sample rate alias.

        Parameters
        ----------
        duration : float
            The time from the first sample to the last, in `time_unit`. It must be a whole number
            of sampling steps.
        sample_rate : float
            The number of samples per `time_unit`.

        Returns
        -------
        DataArray
            The duration × sample_rate + 1 samples, along a ``time`` coordinate whose ``units``
            attribute is `time_unit`.

        See Also
        --------
        assumptions : Bounds on what such a record leaves out.
        energy : The true band energy, to compare with an estimate from the record.

        Examples
        --------
        >>> from xband import theory
        >>> theory.SechMixture(1, 0.2, 3, time_unit="day").sample(4, 1).time.values
        array([-2., -1.,  0.,  1.,  2.])
        """
        rate = checks.positive("sample_rate", sample_rate)
        exact = checks.positive("duration", duration) * rate
        steps = max(round(exact), 1)
        if not math.isclose(exact, steps, rel_tol=_WHOLE_STEPS_TOLERANCE):
            raise ValueError(
                f"duration={duration!r} is {exact:.10g} steps at sample_rate={sample_rate!r}, and "
                f"must be a whole number of them; pass duration={steps / rate!r}"
            )
        times = (np.arange(steps + 1) - steps / 2) / rate
        coordinate = xr.Variable("time", times, {"units": self._time_unit})
        return xr.DataArray(self(times), {"time": coordinate}, "time")

    def spectrum(self, frequencies: ArrayLike, derivative: int = 0) -> Floats:
        """Evaluate the Fourier transform X(f) = ∫ x(t) exp(−2πift) dt, or a derivative of it.

        It is the sum of the pulses' transforms, each in closed form. It is real, because every
        envelope is even.

        Parameters
        ----------
        frequencies : array_like
            The frequencies f, in cycles per `time_unit`. They may be negative.
        derivative : int, default 0
            The order k of the derivative with respect to f, from 0 to 16. Divide the result by
            (2π)ᵏ for the paper's derivative, which is with respect to ω = 2πf.

        Returns
        -------
        ndarray
            The real values, with the shape of `frequencies`.

        See Also
        --------
        energy : The integral of X(f)² over a band.

        Examples
        --------
        >>> from xband import theory
        >>> theory.GaussianMixture(3, 10, 0.5).spectrum([-10, 0, 10]).round(6)
        array([1.5, 0. , 1.5])
        """
        points = checks.reals("frequencies", frequencies)
        order = checks.integer_between(
            "derivative", derivative, 0, MAX_DERIVATIVE, "higher ones are lost to rounding"
        )
        if self._is_complex:
            return self._spectrum(points, order)
        # A cosine carrier puts half of each pulse's spectrum at +f and half at −f.
        return (self._spectrum(points, order) + (-1) ** order * self._spectrum(-points, order)) / 2

    @fill(TEXTS)
    def energy(self, band: BandLike, *, onesided: bool = True) -> float:
        """Compute the true energy in a band, which is what `xband.energy` estimates.

        It is the integral of the squared spectrum over the band, by Gauss quadrature. No terms
        cancel, so it keeps its relative accuracy however weak the band is, until it underflows.

        Parameters
        ----------
        {band}
        {onesided}

        Returns
        -------
        float
            The energy, in the signal's units squared times `time_unit`.

        See Also
        --------
        xband.energy : The estimate from the samples of a finite record.
        spectrum : The Fourier transform that is integrated.

        Examples
        --------
        >>> from xband import theory
        >>> signal = theory.GaussianMixture(1, 10, 0.5)
        >>> f"{signal.energy((8, 13)):.4f}, {signal.energy((13, 30)):.3e}"
        '0.2821, 2.225e-41'
        """
        low, high, sides = self._interval(band, onesided)
        nodes, weights = composite(even_edges(low, high, self._spectral_scale))
        return sides * float(weights @ self.spectrum(nodes) ** 2)

    def assumptions(self, da: xr.DataArray, *, decay_order: float = 2) -> Assumptions:
        """Find assumptions for `xband.bounds` and `error_terms` that hold for this signal.

        They bound what a record leaves out: the signal beyond its ends, and the spectrum beyond its
        Nyquist frequency. Each pulse is bounded separately, and the bounds are added as if the
        pulses were in phase. So the results are upper bounds, not exact values.

        Parameters
        ----------
        da : DataArray
            The result of `sample`, which may since have been sliced, thinned or had noise added.
            Only its ``time`` coordinate is read.
        decay_order : float, default 2
            The exponent r of the spectrum's decay, at least 2. The default gives the smallest
            error term. For a B-spline it can be at most the degree plus 1.

        Returns
        -------
        dict
            Keyword arguments, to be passed on with ``**``:

            - ``tail_energy`` is at least ∫ |x|² dt outside the record.
            - ``tail_curvature`` is at least ∫ |(|x|²)″| dt outside the record.
            - ``decay`` is a pair (α, r) such that |X(ω)| ≤ α|ω|⁻ʳ beyond the Nyquist frequency.
            - ``time_unit`` is the unit of time of the other three.

        See Also
        --------
        xband.bounds : An interval for the band energy, under these assumptions.
        error_terms : The paper's error bound, which also needs `band_tail_norm`.

        Examples
        --------
        >>> from xband import theory
        >>> signal = theory.GaussianMixture(1, 10, 0.5)
        >>> f"{signal.assumptions(signal.sample(4, 100))['tail_energy']:.2e}"
        '8.70e-09'
        """
        r = aliasing.exponent("decay_order", decay_order)
        start, stop, step = self._record(da)
        # Shifting a complex signal in frequency does not change |x|². Centring its carriers on 0
        # makes the derivatives of x smaller, and so tightens the bound on the curvature.
        shift = float(self.frequencies.mean()) if self._is_complex else 0.0
        x, slope, bend = np.sum([p.tail_norms(start, stop, shift) for p in self._pulses], axis=0)
        alpha = sum(pulse.decay_constant(0.5 / step, r) for pulse in self._pulses)
        return {
            "tail_energy": _ROUND_UP * float(x**2),
            # This is the Cauchy–Schwarz inequality applied to (|x|²)″ = 2|x′|² + 2 Re(x̄ x″).
            "tail_curvature": _ROUND_UP * float(2 * slope**2 + 2 * x * bend),
            "decay": (_ROUND_UP * alpha, r),
            "time_unit": self._time_unit,
        }

    @property
    def _spectral_scale(self) -> float:
        """The shortest span of frequencies over which the spectrum changes appreciably."""
        return 1 / (2 * math.pi * max(self._columns["widths"]))

    def _spectrum(self, frequencies: Floats, derivative: int) -> Floats:
        """Return the spectrum that the signal would have with complex carriers."""
        return np.sum([pulse.spectrum(frequencies, derivative) for pulse in self._pulses], axis=0)

    def _interval(self, band: BandLike, onesided: bool) -> Interval:
        checks.flag("onesided", onesided)
        span, *others = resolve(band, self._scale)
        if others:
            raise ValueError(f"give one band at a time, such as (8, 13), not {len(others) + 1}")
        if self._is_complex or not onesided:
            return Interval(span.low, span.high, 1)
        if span.low < 0:
            raise ValueError(
                f"{span.describe(self._scale)} is one-sided and so cannot start below 0; start it "
                "at 0, or pass onesided=False"
            )
        # A band that starts at 0 touches its mirror image, so the two are joined into one.
        return Interval(span.low, span.high, 2) if span.low else Interval(-span.high, span.high, 1)

    def _record(self, da: xr.DataArray) -> tuple[float, float, float]:
        """Return the record's first time, last time and step, in this signal's time unit."""
        record = Record.read(da, TimeOptions("time", self._time_unit))
        record.signal()  # This raises an error for a Dataset.
        sampling = record.axis.sampling
        times = record.data["time"].values
        if "time" not in record.data.coords or times.dtype.kind not in "iuf":
            raise ValueError(
                "the time coordinate must hold numbers counted from the pulses' centre; keep the "
                "one that sample() made"
            )
        first, last = float(times.min()), float(times.max())
        to_unit = sampling.duration / (last - first)
        return first * to_unit, last * to_unit, sampling.step


@fill(TEXTS)
class GaussianMixture(Mixture):
    """A test signal made of Gaussian pulses, with an exactly known spectrum.

    The signal is x(t) = Σ A exp(−t²/2σ²)/√(2πσ²) cos(2πft), summed over the pulses [1]_. Both the
    signal and its spectrum decay as a Gaussian.

    Parameters
    ----------
    {pulses}
    widths : float or sequence of float
        The standard deviation σ of each envelope, in `time_unit`.
    {mixture_options}

    See Also
    --------
    Mixture : The base class, which provides `sample`, `spectrum`, `energy` and `assumptions`.
    SechMixture, BSplineMixture : Test signals with other envelopes.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> theory.GaussianMixture(1, 10, 1)([0, 1]).round(4)
    array([0.3989, 0.242 ])
    """

    def _pulse(self, *row: float) -> Pulse:
        return Pulse(Gaussian(), *row)


@fill(TEXTS)
class SechMixture(Mixture):
    """A test signal made of hyperbolic secant pulses, with an exactly known spectrum.

    The signal is x(t) = Σ A sech(πt/τ) cos(2πft), summed over the pulses [1]_. Both the signal and
    its spectrum decay exponentially.

    Parameters
    ----------
    {pulses}
    widths : float or sequence of float
        The time scale τ of each envelope, in `time_unit`.
    {mixture_options}

    See Also
    --------
    Mixture : The base class, which provides `sample`, `spectrum`, `energy` and `assumptions`.
    GaussianMixture, BSplineMixture : Test signals with other envelopes.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> theory.SechMixture(1, 10, 1)([0, 1]).round(4)
    array([1.    , 0.0863])
    """

    def _pulse(self, *row: float) -> Pulse:
        amplitude, frequency, width = row
        return Pulse(Sech(), amplitude * width, frequency, width)


@fill(TEXTS)
class BSplineMixture(Mixture):
    """A test signal made of B-spline pulses, with an exactly known spectrum.

    The signal is x(t) = Σ (A/τ) β(t/τ) cos(2πft), summed over the pulses, where β is a centred
    B-spline [1]_. A pulse of degree d is exactly 0 beyond |t| = (d + 1)τ/2, but its spectrum decays
    only as the power −(d + 1) of frequency.

    Parameters
    ----------
    {pulses}
    widths : float or sequence of float
        The knot spacing τ of each B-spline, in `time_unit`.
    degrees : int or sequence of int, default 3
        The degree d of each B-spline, from 2 to 30. The theory needs a second derivative, which
        rules out degrees 0 and 1.
    {mixture_options}

    See Also
    --------
    Mixture : The base class, which provides `sample`, `spectrum`, `energy` and `assumptions`.
    GaussianMixture, SechMixture : Test signals with other envelopes.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> theory.BSplineMixture(6, 10, 1, degrees=3)([0, 1, 2]).round(4)
    array([4., 1., 0.])
    """

    def __init__(
        self,
        amplitudes: ArrayLike,
        frequencies: ArrayLike,
        widths: ArrayLike,
        degrees: ArrayLike = 3,
        *,
        complex_carrier: bool = False,
        time_unit: str = "s",
    ) -> None:
        why = f"the theory needs a second derivative, and the quadrature stops at {_MAX_DEGREE}"
        for degree in np.ravel(degrees).tolist():
            checks.integer_between("degrees", degree, 2, _MAX_DEGREE, why)
        self._degrees = degrees
        super().__init__(
            amplitudes, frequencies, widths, complex_carrier=complex_carrier, time_unit=time_unit
        )

    def _more_columns(self) -> dict[str, ArrayLike]:
        return {"degrees": self._degrees}

    def _pulse(self, *row: float) -> Pulse:
        return Pulse(Spline(int(row[-1])), *row[:-1])


def interval_of(signal: Mixture, band: BandLike, onesided: bool) -> Interval:
    """Check that `signal` is a mixture, and read `band` in its unit of time."""
    if not isinstance(signal, Mixture):
        raise TypeError(
            f"signal must be a mixture, such as xband.theory.GaussianMixture, not "
            f"{type(signal).__name__}: this needs the exact spectrum, which samples do not give"
        )
    return signal._interval(band, onesided)


def _same_length(given: dict[str, ArrayLike]) -> dict[str, list[float]]:
    """Broadcast the parameters of the pulses to lists with one entry for each pulse."""
    shapes = {name: checks.reals(name, value).shape for name, value in given.items()}
    lengths = set(shapes.values()) - {(), (1,)}
    if len(lengths) > 1 or any(len(shape) > 1 or shape == (0,) for shape in lengths):
        raise ValueError(
            f"give a number, or a flat sequence with one per pulse, for each; got shapes {shapes}"
        )
    columns = np.broadcast_arrays(*map(np.atleast_1d, given.values()))
    return {name: column.tolist() for name, column in zip(given, columns, strict=True)}
