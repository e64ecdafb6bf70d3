"""A single modulated pulse. Each test signal is a sum of these."""

import math
from dataclasses import dataclass

import numpy as np

from xband._base.arrays import Array, Floats
from xband.theory._panels import composite
from xband.theory._shapes import Shape

# exp overflows just above 709. Stopping short of that leaves room to multiply by a pulse's area.
_MAX_EXPONENT = 600


@dataclass(frozen=True)
class Pulse:
    """The complex pulse x(t) = (area/width) g(t/width) exp(2πi·frequency·t).

    The envelope g is given by `shape`, and has unit area.
    """

    shape: Shape
    area: float
    frequency: float
    width: float

    def __call__(self, times: Floats) -> Array:
        envelope = self.area / self.width * self.shape.envelope(times / self.width, 0)
        return envelope * np.exp(2j * math.pi * self.frequency * times)

    def spectrum(self, frequencies: Floats, derivative: int) -> Floats:
        """Return the Fourier transform, or a derivative of it with respect to frequency."""
        stretch = 2 * math.pi * self.width
        transform = self.shape.transform(stretch * (frequencies - self.frequency), derivative)
        return self.area * stretch**derivative * transform

    def tail_norms(self, start: float, stop: float, shift: float) -> Floats:
        """Bound the L² norms of x, x′ and x″ outside the interval from `start` to `stop`.

        The carrier frequency is first lowered by `shift`. The bounds come from Leibniz's rule and
        the triangle inequality, and they also hold for the real part of the pulse.
        """
        # The envelope is even, so what lies before `start` mirrors what lies after −start.
        rules = [composite(self.shape.panels_from(end / self.width)) for end in (-start, stop)]
        nodes, weights = np.concatenate(rules, axis=1)
        g, slope, bend = (math.sqrt(weights @ self.shape.envelope(nodes, k) ** 2) for k in range(3))
        # The carrier's angular frequency, in radians per width of the pulse.
        omega = 2 * math.pi * abs(self.frequency - shift) * self.width
        norms = np.array([g, slope + omega * g, bend + 2 * omega * slope + omega**2 * g])
        return abs(self.area) * norms / self.width ** np.array([0.5, 1.5, 2.5])

    def decay_constant(self, nyquist: float, r: float) -> float:
        """Return α such that |X(ω)| ≤ α|ω|⁻ʳ beyond the Nyquist frequency.

        X is the pulse's Fourier transform. `nyquist` is in cycles, and ω in radians, per unit time.
        """
        stretch = 2 * math.pi * self.width
        peak = self.shape.log_peak(stretch * abs(self.frequency), stretch * nyquist, r)
        exponent = peak - r * math.log(self.width)
        if exponent > _MAX_EXPONENT:
            raise ValueError(f"alpha overflows for r = {r:g}; pass a smaller decay_order")
        return abs(self.area) * math.exp(exponent)
