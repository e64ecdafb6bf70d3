"""How often `peak` finds a peak that is there, and how often it reports one that is not.

The real EEG is found in the folder that XBAND_TEST_DATA names.
"""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
from harness import is_quick

import xband

RATE = 128
RNG = np.random.default_rng(0)
BARE = {
    "flat": np.ones_like,
    "1/f": lambda f: 1 / f,
    "1/f³": lambda f: f**-3,
    "a knee at 3 Hz": lambda f: 1 / (1 + (f / 3) ** 2),
    "a knee at 10 Hz": lambda f: 1 / (1 + (f / 10) ** 2),
    "a sharp knee at 10 Hz": lambda f: 1 / (1 + (f / 10) ** 4),
}


def simulate(density: Callable, seconds: int, count: int) -> np.ndarray:
    f = np.maximum(np.fft.rfftfreq(2 * seconds * RATE, 1 / RATE), 0.1)
    white = np.fft.rfft(RNG.standard_normal((count, 2 * seconds * RATE)))
    return np.fft.irfft(white * np.sqrt(density(f)))[:, : seconds * RATE]


def peaks(density: Callable, seconds: int, count: int, band: tuple) -> np.ndarray:
    return xband.peak(simulate(density, seconds, count), band, sample_rate=RATE).frequency.values


def with_peak(centre: float, height: float) -> Callable:
    return lambda f: (f / centre) ** -1.5 + height * np.exp(-(((f - centre) / 0.8) ** 2) / 2)


def main() -> None:
    count, durations = (4, [10]) if is_quick(__doc__) else (400, [2, 10, 30, 300])
    warnings.simplefilter("ignore", xband.LeakageWarning)
    print(f"Peaks reported where there is none, in records of {durations} s")
    for name, density in BARE.items():
        for band in ((7, 14), (3, 30), (0.4, 50)):
            rates = [np.mean(peaks(density, each, count, band) > 0) for each in durations]
            print(f"  {name:<22}{band!s:<10}", *(f"{rate:5.0%}" for rate in rates))
    print("Peaks of σ = 0.8 Hz that are found in 8–13 Hz, to within 1 Hz")
    for centre, height in ((10.5, 3), (8.5, 3), (10.5, 10)):
        found = [peaks(with_peak(centre, height), each, count, (8, 13)) for each in durations]
        title = f"at {centre} Hz, {height} times the background"
        print(f"  {title:<40}", *(f"{np.mean(abs(each - centre) < 1):5.0%}" for each in found))
    if folder := os.environ.get("XBAND_TEST_DATA"):
        raw = mne.io.read_raw(Path(folder) / "eeg_eyes_closed_S003R02.edf", verbose="error")
        found = xband.peak(xband.from_mne(raw), (1, 60)).frequency.values
        missed, off = np.isnan(found).sum(), np.sum(abs(found - 10.5) > 1)
        print(f"64 channels with closed eyes, in 1–60 Hz: {missed} NaN, {off} over 1 Hz from 10.5")


if __name__ == "__main__":
    main()
