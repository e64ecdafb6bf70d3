"""The error of `bandpass`, against Butterworth, Lanczos and MNE's FIR filter.

Windows of real recordings are filtered by themselves, and compared with the same window of the
whole record band-passed. The recordings are found in the folder that XBAND_TEST_DATA names.
"""

import os
from pathlib import Path

import mne
import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
from harness import butterworth, is_quick
from recordings import Case, cases

import xband


def lanczos(values: np.ndarray, rate: float, band: tuple[float, float]) -> np.ndarray:
    """Weights over half the window. The ends are mirrored, where most tools would drop them."""
    half = values.shape[-1] // 4
    lags = np.arange(-half, half + 1)
    low, high = (2 * edge / rate * np.sinc(2 * edge / rate * lags) for edge in band)
    centred = values - values.mean(axis=-1, keepdims=True)
    return scipy.ndimage.convolve1d(centred, (high - low) * np.sinc(lags / half), mode="mirror")


def fir(values: np.ndarray, rate: float, band: tuple[float, float]) -> np.ndarray:
    """MNE's default filter. Its transition bands are set in Hz, so the band is moved to 8 Hz."""
    factor = 1 if rate == 160 else 8 / band[0]
    centred = values - values.mean(axis=-1, keepdims=True)
    return mne.filter.filter_data(
        centred, rate * factor, *np.multiply(band, factor), verbose="error"
    )


def ours(values: np.ndarray, rate: float, band: tuple[float, float]) -> np.ndarray:
    return xband.bandpass(values, band, sample_rate=rate).values


FILTERS = {"Butterworth": butterworth, "bandpass": ours, "Lanczos": lanczos, "MNE FIR": fir}


def errors(case: Case, band: tuple[float, float], thinning: int) -> np.ndarray:
    """The relative RMS error, as (filter, whole window or outer tenths or the rest)."""
    size = case.values.shape[1]
    frequencies = np.arange(size) * case.rate / (2 * size)
    passed = scipy.fft.dct(case.values) * ((frequencies >= band[0]) & (frequencies < band[1]))
    truth, windows = (case.windows(x)[::thinning] for x in (scipy.fft.idct(passed), case.values))
    is_end = np.abs(np.linspace(-1, 1, case.window)) > 0.8
    squares = [(each(windows, case.rate, band) - truth) ** 2 for each in FILTERS.values()]
    parts = [
        [each[..., part].mean() for part in (slice(None), is_end, ~is_end)] for each in squares
    ]
    return np.sqrt(np.array(parts) / np.mean(truth**2))


def accuracy(folder: Path, thinning: int) -> None:
    print(f"Relative RMS error of {', '.join(FILTERS)}")
    found = []
    for case in cases(folder):
        for name, band in case.bands.items():
            found.append(errors(case, band, thinning))
            print(f"  {case.name:<24}{name:<16}", *(f"{x:6.3f}" for x in found[-1][:, 0]))
    ratios = np.array(found) / np.array(found)[:, :1]
    print("\nAs a ratio to Butterworth's, the median and the worst: whole window, ends, middle")
    for index, name in list(enumerate(FILTERS))[1:]:
        columns = np.quantile(ratios[:, index], [0.5, 1], axis=0).T
        print(f"  {name:<12}", *(f"{median:8.2f}{worst:6.2f}" for median, worst in columns))
    print("The median error of bandpass itself:", np.median(found, axis=0)[1].round(2))


def main() -> None:
    quick = is_quick(__doc__)
    folder = os.environ.get("XBAND_TEST_DATA")
    if not folder:
        raise SystemExit("Set XBAND_TEST_DATA to the folder of real recordings.")
    accuracy(Path(folder), 32 if quick else 2)


if __name__ == "__main__":
    main()
