"""The paper's three families of test signals."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, TypedDict

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xband._base import checks
from xband._base.arrays import Array, Floats
from xband._base.units import STANDARD_YEAR, Scale, parse_time_unit
from xband._record.record import Record
from xband._record.time.grid import TimeOptions
from xband._request import aliasing
from xband._request.bands import BandLike, resolve
from xband._request.options import Options
from xband.theory._panels import composite, even_edges
from xband.theory._pulse import Pulse
from xband.theory._shapes import Gaussian, Sech, Spline

MAX_DERIVATIVE = 16

# Keeps a constant that is attained, as by a single complex pulse, on the safe side of rounding.
_ROUND_UP = 1 + 1e-9


class Assumptions(TypedDict):
    tail_energy: float
    tail_curvature: float
    decay: tuple[float, float]
    time_unit: str


class Interval(NamedTuple):
    """The single band that stands for a user's, in cycles, and how many times it counts."""

    low: float
    high: float
    sides: int


class Mixture(ABC):
    """A sum of modulated pulses centred on t = 0, whose spectrum is known exactly.

    This is the base of `GaussianMixture`, `SechMixture` and `BSplineMixture`.

    Parameters
    ----------
    amplitudes, frequencies, widths : float or sequence of float
        One of each per pulse; a single number serves all. Frequencies are in cycles per
        `time_unit`, and widths in `time_unit`.
    complex_carrier : bool
        Modulate by exp(2πift) in place of cos(2πft), which leaves no mirror image.
    time_unit : str
        The unit of every bare number, in the arguments and in the results.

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
        unit = parse_time_unit(Options(time_unit=time_unit).time_unit)
        self._scale = Scale(unit.symbol, unit.length(STANDARD_YEAR))
        self._time_unit, self._is_complex = time_unit, bool(complex_carrier)
        given = {"amplitudes": amplitudes, "frequencies": frequencies, "widths": widths}
        self._columns = _same_length(given | self._more_columns())
        for width in self._columns["widths"]:
            checks.positive("widths", width)
        self._pulses = [self._pulse(*row) for row in zip(*self._columns.values(), strict=True)]

    def _more_columns(self) -> dict[str, ArrayLike]:
        return {}

    @abstractmethod
    def _pulse(self, *row: float) -> Pulse: ...

    @property
    def frequencies(self) -> Floats:
        """The pulses' carrier frequencies, in cycles per `time_unit`."""
        return np.array(self._columns["frequencies"])

    def __repr__(self) -> str:
        options = {"complex_carrier": self._is_complex, "time_unit": self._time_unit}
        listed = ", ".join(f"{name}={value!r}" for name, value in (self._columns | options).items())
        return f"{type(self).__name__}({listed})"

    def __call__(self, times: ArrayLike) -> Array:
        """The signal x(t)."""
        points = checks.reals("times", times)
        values = np.sum([pulse(points) for pulse in self._pulses], axis=0)
        return values if self._is_complex else values.real.copy()

    def sample(self, duration: float, sample_rate: float) -> xr.DataArray:
        """The samples from −duration/2 to duration/2, both included, along ``time``.

        Examples
        --------
        >>> from xband import theory
        >>> theory.SechMixture(1, 0.2, 3, time_unit="day").sample(4, 1).time.values
        array([-2., -1.,  0.,  1.,  2.])
        """
        rate = checks.positive("sample_rate", sample_rate)
        exact = checks.positive("duration", duration) * rate
        steps = max(round(exact), 1)
        if not math.isclose(exact, steps, rel_tol=1e-9):
            raise ValueError(
                f"duration={duration!r} is {exact:.10g} steps at sample_rate={sample_rate!r}, and "
                f"must be a whole number of them; pass duration={steps / rate!r}"
            )
        times = (np.arange(steps + 1) - steps / 2) / rate
        coordinate = xr.Variable("time", times, {"units": self._time_unit})
        return xr.DataArray(self(times), {"time": coordinate}, "time")

    def spectrum(self, frequencies: ArrayLike, derivative: int = 0) -> Floats:
        """X(f) = ∫ x(t) exp(−2πift) dt, which is real, or a derivative of it with respect to f.

        Divide the kth derivative by (2π)ᵏ for the paper's, which is with respect to ω = 2πf.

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
        return (self._spectrum(points, order) + (-1) ** order * self._spectrum(-points, order)) / 2

    def energy(self, band: BandLike, *, onesided: bool = True) -> float:
        """The true energy in a band: what `xband.energy` estimates, given the same arguments.

        Its relative accuracy holds however weak the band is, until it underflows.

        Examples
        --------
        >>> from xband import theory
        >>> signal = theory.GaussianMixture(1, 10, 0.5)
        >>> f"{signal.energy((8, 13)):.4f}, {signal.energy((13, 30)):.3e}"
        '0.2821, 2.225e-41'
        """
        low, high, sides = self._interval(band, onesided)
        nodes, weights = composite(even_edges(low, high, self._detail))
        return sides * float(weights @ self.spectrum(nodes) ** 2)

    def assumptions(self, da: xr.DataArray, *, decay_order: float = 2) -> Assumptions:
        """What holds of this signal, as keywords for `xband.bounds` and `error_terms`.

        Parameters
        ----------
        da : DataArray
            The result of `sample`, perhaps sliced, thinned or with noise added. Only its ``time``
            coordinate is read.
        decay_order : float
            The r of ``decay``, at least 2. The default gives the smallest error term.

        Returns
        -------
        dict
            ``tail_energy``, ``tail_curvature`` and ``decay``, and the ``time_unit`` that they are
            in. They are upper bounds, found pulse by pulse as if all added in phase.

        Examples
        --------
        >>> from xband import theory
        >>> signal = theory.GaussianMixture(1, 10, 0.5)
        >>> f"{signal.assumptions(signal.sample(4, 100))['tail_energy']:.2e}"
        '8.70e-09'
        """
        r = aliasing.exponent("decay_order", decay_order)
        start, stop, step = self._record(da)
        # Moving a complex signal in frequency leaves |x|² as it is, and calms its derivatives.
        shift = float(self.frequencies.mean()) if self._is_complex else 0.0
        x, slope, bend = np.sum([p.tail_norms(start, stop, shift) for p in self._pulses], axis=0)
        alpha = sum(pulse.decay_constant(0.5 / step, r) for pulse in self._pulses)
        return {
            "tail_energy": _ROUND_UP * float(x**2),
            # (|x|²)″ = 2|x′|² + 2 Re(x̄ x″), and Cauchy–Schwarz.
            "tail_curvature": _ROUND_UP * float(2 * slope**2 + 2 * x * bend),
            "decay": (_ROUND_UP * alpha, r),
            "time_unit": self._time_unit,
        }

    @property
    def _detail(self) -> float:
        """The span of frequencies over which the spectrum changes appreciably."""
        return 1 / (2 * math.pi * max(self._columns["widths"]))

    def _spectrum(self, frequencies: Floats, derivative: int) -> Floats:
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
        return Interval(span.low, span.high, 2) if span.low else Interval(-span.high, span.high, 1)

    def _record(self, da: xr.DataArray) -> tuple[float, float, float]:
        """The first and last times, and the step."""
        record = Record.read(da, TimeOptions("time", self._time_unit))
        record.signal()  # refuses a Dataset
        sampling = record.axis.sampling
        times = da["time"].values
        if "time" not in da.coords or times.dtype.kind not in "iuf":
            raise ValueError(
                "the time coordinate must hold numbers counted from the pulses' centre; keep the "
                "one that sample() made"
            )
        first, last = float(times.min()), float(times.max())
        to_unit = sampling.duration / (last - first)
        return first * to_unit, last * to_unit, sampling.step


class GaussianMixture(Mixture):
    """Σ A exp(−t²/2σ²)/√(2πσ²) cos(2πft), where `widths` are the σ.

    The parameters and methods are those of `Mixture`.

    Examples
    --------
    >>> from xband import theory
    >>> theory.GaussianMixture(1, 10, 1)([0, 1]).round(4)
    array([0.3989, 0.242 ])
    """

    def _pulse(self, *row: float) -> Pulse:
        return Pulse(Gaussian(), *row)


class SechMixture(Mixture):
    """Σ A sech(πt/τ) cos(2πft), where `widths` are the τ.

    The parameters and methods are those of `Mixture`.

    Examples
    --------
    >>> from xband import theory
    >>> theory.SechMixture(1, 10, 1)([0, 1]).round(4)
    array([1.    , 0.0863])
    """

    def _pulse(self, *row: float) -> Pulse:
        amplitude, frequency, width = row
        return Pulse(Sech(), amplitude * width, frequency, width)


class BSplineMixture(Mixture):
    """Σ (A/τ) β(t/τ) cos(2πft), for centred B-splines β, where `widths` are the knot spacings τ.

    A pulse is exactly 0 beyond |t| = (degree + 1)τ/2.

    Parameters
    ----------
    amplitudes, frequencies, widths, complex_carrier, time_unit
        As in `Mixture`, which has the methods too.
    degrees : int or sequence of int
        From 2, since the theory needs a second derivative, to 30.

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
        why = "the theory needs a second derivative, and the quadrature stops at 30"
        for degree in np.ravel(degrees).tolist():
            checks.integer_between("degrees", degree, 2, 30, why)
        self._degrees = degrees
        super().__init__(
            amplitudes, frequencies, widths, complex_carrier=complex_carrier, time_unit=time_unit
        )

    def _more_columns(self) -> dict[str, ArrayLike]:
        return {"degrees": self._degrees}

    def _pulse(self, *row: float) -> Pulse:
        return Pulse(Spline(int(row[-1])), *row[:-1])


def interval_of(signal: Mixture, band: BandLike, onesided: bool) -> Interval:
    if not isinstance(signal, Mixture):
        raise TypeError(
            f"signal must be a mixture, such as xband.theory.GaussianMixture, not "
            f"{type(signal).__name__}: this needs the exact spectrum, which samples do not give"
        )
    return signal._interval(band, onesided)


def _same_length(given: dict[str, ArrayLike]) -> dict[str, list[float]]:
    shapes = {name: checks.reals(name, value).shape for name, value in given.items()}
    lengths = set(shapes.values()) - {(), (1,)}
    if len(lengths) > 1 or any(len(shape) > 1 or shape == (0,) for shape in lengths):
        raise ValueError(
            f"give a number, or a flat sequence with one per pulse, for each; got shapes {shapes}"
        )
    columns = np.broadcast_arrays(*map(np.atleast_1d, given.values()))
    return {name: column.tolist() for name, column in zip(given, columns, strict=True)}
