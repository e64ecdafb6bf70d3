"""The gain of an estimator: its value for a complex sinusoid of unit power, at every frequency."""

import math

import numpy as np
import scipy.fft

from xband._base.arrays import Array, Floats
from xband._core.routes import few_periods
from xband._core.routes.route import Method, all_orders, orders_beside_total
from xband._core.series.trends import Detrend
from xband._prolate.tapered_band import TaperedBand, centred_times, functions, sample

# The gain is given at up to this many points in each 1/T, which draws its sidelobes smoothly. A
# long record gets fewer, so that no more than _MAX_EXTRA_POINTS are added on each side of 0.
_POINTS_PER_LOBE = 8
_MAX_EXTRA_POINTS = 2**18
# Tapers are transformed in batches of this many points in all, to bound the memory.
_BATCH_POINTS = 2**22


def gain_orders(method: Method, band: TaperedBand, size: int) -> tuple[range, bool]:
    """The tapers to sample, and whether they are taken from the sum over all."""
    if method != "truncated":  # with no leak, adaptive is complete
        return range(0), True
    few = None if band.is_for_longer_than(size) else orders_beside_total(method, band)
    return (all_orders(method, band), False) if few is None else (few, True)


def gain(size: int, band: TaperedBand, method: Method, detrend: Detrend) -> Floats:
    """The gain at the frequencies k/len(gain), in cycles per sample."""
    length = 2 * scipy.fft.next_fast_len(
        min(_POINTS_PER_LOBE // 2 * size, size + _MAX_EXTRA_POINTS)
    )
    times = centred_times(size)
    trends = np.stack([np.ones(size), times])[: (None, "constant", "linear").index(detrend)]
    trends /= np.linalg.norm(trends, axis=1, keepdims=True)
    orders, from_total = gain_orders(method, band, size)
    # What is estimated of a series x is factor·(x − shapesᵀ·probes·x).
    shapes, probes, factor = trends, trends, 1.0
    if method == "adaptive" and (parabola := few_periods.parabola_of(band, size)):
        own_shapes, own_probes = (
            table(times, size).T[: few_periods.N_OF_PARABOLA]
            for table in (few_periods.shapes, few_periods.probes)
        )
        shapes = np.vstack([trends, parabola.amount * own_shapes])
        probes = np.vstack([trends, own_probes - own_probes @ trends.T @ trends])
        factor = parabola.gain
    total = _complete(band, size, shapes, probes, length) if from_total else np.zeros(length)
    carrier = np.exp(2j * math.pi * band.centre * times)
    batch = max(_BATCH_POINTS // length, 1)
    for start in range(0, len(orders), batch):
        family = functions(band.c, orders).select(orders[start : start + batch])
        tapers = sample(family, band, times) * carrier
        tapers -= tapers @ trends.T @ trends
        passed = np.sum(np.abs(scipy.fft.fft(tapers, length)) ** 2, axis=0)
        total += -passed if from_total else passed
    return np.maximum(total, 0) * factor**2 / size


def _complete(band: TaperedBand, size: int, shapes: Floats, probes: Floats, length: int) -> Floats:
    """xᴴ RᵀQR x for each sinusoid x, where Q is the sinc kernel and R = I − shapesᵀ·probes."""
    lags = np.arange(1 - size, size)
    kernel = band.width * np.sinc(band.width * lags) * np.exp(2j * math.pi * band.centre * lags)
    wrapped: Array = np.zeros(length, complex)
    wrapped[lags] = kernel * (size - np.abs(lags))
    total = scipy.fft.fft(wrapped).real
    wrapped[lags] = kernel
    for shape, probe in zip(shapes, probes, strict=True):
        filtered = scipy.fft.ifft(scipy.fft.fft(wrapped) * scipy.fft.fft(shape, length))[:size]
        filtered -= shapes @ filtered @ probes / 2
        total -= 2 * (scipy.fft.fft(probe, length).conj() * scipy.fft.fft(filtered, length)).real
    return total
