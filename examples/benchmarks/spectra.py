"""Error of the mean spectrum of 2 s epochs, against Welch's and MNE's multitaper's.

The truth is the spectrum of the long record that the epochs are cut from, in bins of 1 Hz. Real EEG
is used too if XBAND_TEST_DATA names the folder of recordings.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr
from harness import is_quick

import xband

RATE = 160
EPOCH = 2 * RATE
CENTRES = np.arange(1, 46)  # Hz
KNEE = 0.1  # Hz. Below it the simulated spectra are flat, which keeps the variance finite.
DRIFT = 500  # µV/s


class Case(NamedTuple):
    name: str
    records: np.ndarray  # (series, time)
    drift: float = 0.0  # It is added to the epochs, and is no part of the truth.


def cases(is_small: bool) -> Iterator[Case]:
    if folder := os.environ.get("XBAND_TEST_DATA"):
        for eyes, run in (("open", 1), ("closed", 2)):
            path = Path(folder) / f"eeg_eyes_{eyes}_S003R0{run}.edf"
            eeg = mne.io.read_raw(path, verbose="error").get_data(units="uV")
            eeg = eeg[:: 16 if is_small else 1, : 60 * RATE]
            yield Case(f"EEG, eyes {eyes}", eeg)
        yield Case(f"EEG, eyes closed, {DRIFT} µV/s", eeg, DRIFT)
    size = 240 * RATE
    frequencies = np.maximum(scipy.fft.rfftfreq(size, 1 / RATE), KNEE)
    for exponent in (0, 2, 4):
        white = np.random.default_rng(exponent).standard_normal((2 if is_small else 16, size))
        coloured = scipy.fft.irfft(scipy.fft.rfft(white) * frequencies ** (-exponent / 2))
        yield Case(f"1/f^{exponent} noise", coloured)


def in_bins(frequencies: np.ndarray, density: np.ndarray) -> np.ndarray:
    """The mean density in each bin. A frequency on an edge counts half on each side."""
    distances = np.abs(frequencies[:, None] - CENTRES)
    weights = np.where(np.isclose(distances, 0.5), 0.5, distances < 0.5)
    return density @ weights / weights.sum(axis=0)


def estimates(epochs: np.ndarray) -> dict[str, np.ndarray]:
    """From (series, epoch, time) to each estimator's mean density, as (series, bin)."""
    data = xr.DataArray(epochs, dims=("series", "epoch", "time"))
    ours = xband.spectrum(data, (0.5, 45.5), 1, sample_rate=RATE, over="epoch").values
    welch = in_bins(*scipy.signal.welch(epochs, RATE, nperseg=EPOCH))
    density, frequencies = mne.time_frequency.psd_array_multitaper(
        epochs, RATE, normalization="full", verbose=False
    )
    multitaper = in_bins(frequencies, density)
    return {"xband": ours, "Welch": welch.mean(axis=1), "MNE multitaper": multitaper.mean(axis=1)}


def errors(case: Case) -> dict[str, np.ndarray]:
    """Each estimator's RMS error over the series, in dB, for each bin."""
    # The taper is flat but for its ends, so the truth weights the record as the epochs do.
    truth = in_bins(*scipy.signal.periodogram(case.records, RATE, ("tukey", 0.05)))
    epochs = case.records.reshape(len(case.records), -1, EPOCH)
    found = estimates(epochs + case.drift * np.arange(EPOCH) / RATE)
    decibels = {name: 10 * np.log10(each / truth) for name, each in found.items()}
    return {name: np.sqrt(np.mean(each**2, axis=0)) for name, each in decibels.items()}


def main() -> None:
    is_small = is_quick(__doc__)
    print("RMS error in dB of bins of 1 Hz from 1 to 45 Hz: the median bin, and the worst")
    for case in cases(is_small):
        print(f"\n{case.name}")
        for name, error in errors(case).items():
            worst = f"{error.max():8.2f} at {CENTRES[error.argmax()]} Hz"
            print(f"  {name:<20}{np.median(error):8.2f}{worst}")


if __name__ == "__main__":
    main()
