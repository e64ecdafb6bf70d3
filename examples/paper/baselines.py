"""Band energy from an integrated spectral density, as the paper's six baselines do it.

The paper names MATLAB's functions but not their arguments, so these take the defaults: symmetric
windows, no detrending, and an FFT of the next power of two, at least 256.
"""

import numpy as np
from scipy import signal

PADDING = 16


def fft_length(size):
    return max(256, 1 << (size - 1).bit_length())


def periodogram(y, rate, window, padding=1):
    taper = signal.get_window(window, y.size, fftbins=False)
    return signal.periodogram(y, rate, taper, padding * fft_length(y.size), detrend=False)


def welch(y, rate):
    """Eight Hamming-windowed segments that overlap by half."""
    size = int(y.size / 4.5)
    taper = signal.windows.hamming(size)
    return signal.welch(y, rate, taper, size, size // 2, fft_length(size), detrend=False)


def thomson(y, rate):
    """Seven Slepian sequences of NW = 4, with Thomson's adaptive weights."""
    tapers, ratios = signal.windows.dpss(y.size, 4, 7, return_ratios=True)
    length, ratios = fft_length(y.size), ratios[:, None]
    spectra = abs(np.fft.rfft(tapers * y, length)) ** 2
    variance, density = np.mean(y**2), spectra[:2].mean(axis=0)
    for _ in range(100):
        weights = ratios / (ratios * density + (1 - ratios) * variance) ** 2
        previous, density = density, (weights * spectra).sum(axis=0) / weights.sum(axis=0)
        if np.mean(abs(density - previous)) < 1e-6 * variance:
            break
    return np.fft.rfftfreq(length, 1 / rate), 2 * density / rate


def unit_peak_hann(y, rate):
    """Scaled for a pulse at the centre of the record, rather than for a stationary signal."""
    frequencies, density = periodogram(y, rate, "hann", PADDING)
    return frequencies, density * np.mean(signal.windows.hann(y.size) ** 2)


PAPERS = {
    "Thomson": thomson,
    "Welch": welch,
    "Hann": lambda y, rate: periodogram(y, rate, "hann"),
    "Hamming": lambda y, rate: periodogram(y, rate, "hamming"),
    "Blackman": lambda y, rate: periodogram(y, rate, "blackman"),
    "Kaiser": lambda y, rate: periodogram(y, rate, ("kaiser", 0.5)),
}
ADDED = {
    "Hann, unit peak": unit_peak_hann,
    "padded rectangular": lambda y, rate: periodogram(y, rate, "boxcar", PADDING),
}


def band_energies(estimator, y, rate, bands):
    """One-sided. The density is integrated to the exact edges, so no error comes from snapping."""
    frequencies, density = estimator(y, rate)
    powers = []
    for band in bands:
        inside = frequencies[(frequencies > band.low) & (frequencies < band.high)]
        points = np.concatenate([[band.low], inside, [band.high]])
        powers.append(np.trapezoid(np.interp(points, frequencies, density), points))
    return np.array(powers) * y.size / rate
