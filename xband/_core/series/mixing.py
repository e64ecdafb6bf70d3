"""Which bands a series' filled gaps mix with other frequencies, beyond what its model can undo.

Removing samples multiplies a series by a mask, and so spreads each frequency by the mask's own
spectrum. A model undoes that well while the gaps are few. examples/benchmarks/gap_accuracy.py
shows where it stops doing so.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from xband._base.arrays import Array, Floats, is_maximum
from xband._core.routes.few_periods import least_size

# Gaps are heavy if they take over this fraction of the samples, or the second if they repeat.
_MANY, _MANY_IF_PERIODIC = 0.55, 0.35
# Gaps repeat if their mask has an autocorrelation of _REPEAT_CORRELATION at some lag, and that lag
# fits _LEAST_REPEATS times into the series. The period is the first lag that comes near the best.
_REPEAT_CORRELATION = 0.5
_LEAST_REPEATS = 6
_NEAR_THE_BEST = 0.8
# The runs between them keep a band from its aliases if they are this many times what it needs.
_AMPLE = 2
# The model tells a band from aliases that bring up to this many times its power. In white noise
# they bring 3.3 times.
_MOST_ALIASED = 8
# Under many gaps that do not repeat, it undoes a spread of up to the band's own power, times this
# multiple of the valid samples for each missing one.
_MOST_SPREAD = 2
# A narrower band is widened to this many 1/T on each side of its centre, for a steady comparison.
_LEAST_HALF_WIDTH = 4


def mixed_bands(completed: Array, missing: Array, edges: Sequence[Sequence[float]]) -> Array:
    """Which (row, band) values cannot be had. `completed` has a draw from the model in its gaps."""
    found = np.zeros((len(missing), len(edges)), bool)
    periods, fractions = periods_of(missing), missing.mean(axis=1)
    for row in np.flatnonzero(periods):
        found[row] = _aliased(completed[row], periods[row], 1 - fractions[row], edges)
    for row in np.flatnonzero((periods == 0) & (fractions > _MANY) & (fractions < 1)):
        found[row] = _spread(completed[row], ~missing[row], edges)
    return found


def _aliased(
    completed: Array, period: float, seen: float, edges: Sequence[Sequence[float]]
) -> list[bool]:
    """For gaps that repeat at the rate r, and so move power by multiples of r.

    A band above r/2 is lost, unless each run between two gaps resolves it. Any band is lost if the
    frequencies that are moved into it are far stronger.
    """
    powers, frequencies = (
        _periodogram(completed - completed.mean()),
        scipy.fft.fftfreq(completed.size),
    )
    found = []
    for low, high in edges:
        centre, half_width = _widened(low, high, completed.size)
        offsets = frequencies - centre
        is_inside = np.abs(offsets) <= half_width
        harmonics = np.rint(offsets * period)
        is_alias = ~is_inside & (np.abs(offsets - harmonics / period) <= half_width)
        # A mask with sharp edges moves power by k·r in proportion to 1/k².
        moved = np.sum(powers[is_alias] / np.maximum(harmonics[is_alias] ** 2, 1))
        is_outweighed = moved > _MOST_ALIASED * powers[is_inside].sum()
        is_slow = max(high, -low) * period <= 0.5 + 1e-9
        is_resolved = period * seen >= _AMPLE * least_size(high - low or 1, max(low, -high, 0))
        found.append(is_outweighed or not (is_slow or is_resolved))
    return found


def _spread(completed: Array, is_valid: Array, edges: Sequence[Sequence[float]]) -> list[bool]:
    """Whether each band holds far more with zeros in the gaps than it does under the model."""
    centred, seen = completed - completed[is_valid].mean(), is_valid.mean()
    of_model, of_masked = _periodogram(centred), _periodogram(centred * is_valid / seen)
    limit, frequencies = 1 + _MOST_SPREAD * seen / (1 - seen), scipy.fft.fftfreq(centred.size)
    found = []
    for low, high in edges:
        centre, half_width = _widened(low, high, centred.size)
        is_inside = np.abs(frequencies - centre) <= half_width
        found.append(of_masked[is_inside].sum() > limit * of_model[is_inside].sum())
    return found


def _periodogram(values: Array) -> Floats:
    return np.abs(scipy.fft.fft(np.hanning(values.size) * values)) ** 2


def _widened(low: float, high: float, size: int) -> tuple[float, float]:
    """A band's centre and half its width."""
    return (low + high) / 2, max((high - low) / 2, _LEAST_HALF_WIDTH / size)


def periods_of(missing: Array) -> Floats:
    """For each row, the period in samples of heavy gaps that repeat, or else 0."""
    size, fractions = missing.shape[1], missing.mean(axis=1)
    periods = np.zeros(len(missing))
    rows = np.flatnonzero(fractions > _MANY_IF_PERIODIC * (1 - 1 / _LEAST_REPEATS))
    length = scipy.fft.next_fast_len(size + size // _LEAST_REPEATS + 1, real=True)
    spectra = np.abs(scipy.fft.rfft(missing[rows] - fractions[rows, None], length)) ** 2
    by_lag = scipy.fft.irfft(spectra, length)[:, : size // _LEAST_REPEATS + 2]
    # A peak counts only once the autocorrelation has fallen below 0.
    has_fallen = np.logical_or.accumulate(by_lag < 0, axis=1)
    all_peaks = np.where(has_fallen & is_maximum(by_lag), by_lag, 0)
    for row, at_zero, peaks in zip(rows, by_lag[:, 0], all_peaks, strict=True):
        if peaks.max() > _REPEAT_CORRELATION * at_zero:
            period = int(np.argmax(peaks >= _NEAR_THE_BEST * peaks.max()))
            in_whole_periods = missing[row, : size - size % period].mean()
            periods[row] = period * (in_whole_periods > _MANY_IF_PERIODIC)
    return periods
