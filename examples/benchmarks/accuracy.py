"""RMS error of band power on simulated 1/f^β noise, against Welch with 2 s Hann segments."""

import warnings

import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr
from harness import EEG_EDGES, RATE, is_quick, multitaper, welch

import xband

KNEE = 0.1  # Hz. Below it the spectrum is flat, which keeps the variance finite.


def simulate(beta: int, duration: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Epochs cut from much longer records, and the true power per band."""
    length = 128 * RATE
    frequencies = scipy.fft.rfftfreq(length, 1 / RATE)
    density = np.maximum(frequencies, KNEE) ** -beta
    white = np.random.default_rng([beta, duration]).standard_normal((count // 4, length))
    records = scipy.fft.irfft(scipy.fft.rfft(white) * np.sqrt(density * RATE / 2))
    low, high = np.array(EEG_EDGES, float).T
    truth = (
        np.log(high / low) if beta == 1 else (high ** (1 - beta) - low ** (1 - beta)) / (1 - beta)
    )
    return records.reshape(count, -1)[:, : duration * RATE], truth


def welch_exact_edges(values: np.ndarray) -> np.ndarray:
    """The kindest Welch: finely padded, so that bins do not shift the bands."""
    frequencies, density = scipy.signal.welch(values, RATE, nperseg=2 * RATE, nfft=16 * RATE)
    parts = [(frequencies >= low) & (frequencies <= high) for low, high in EEG_EDGES]
    return np.stack([np.trapezoid(density[:, part], frequencies[part]) for part in parts], axis=1)


def rms_errors(beta: int, duration: int, count: int) -> dict[str, np.ndarray]:
    values, truth = simulate(beta, duration, count)
    data = xr.DataArray(values, dims=("epoch", "time"))
    estimates = {
        "Welch": welch(values, 2 * RATE),
        "Welch, exact edges": welch_exact_edges(values),
        "MNE multitaper": multitaper(values),
        "truncated": xband.power(data, "eeg", sample_rate=RATE, method="truncated").values,
        "adaptive": xband.power(data, "eeg", sample_rate=RATE).values,
    }
    return {
        name: np.sqrt(np.nanmean((estimate / truth - 1) ** 2, axis=0))
        for name, estimate in estimates.items()
    }


def main() -> None:
    warnings.simplefilter("ignore", xband.LeakageWarning)  # A few of the steepest epochs are NaN.
    count = 400 if is_quick(__doc__) else 4000
    cells = {(d, beta): rms_errors(beta, d, count) for d in (2, 10) for beta in range(5)}
    print(f"Relative RMS error over {count} epochs, delta to gamma")
    for (duration, beta), errors in cells.items():
        print(f"\n{duration} s, β = {beta}")
        for name, error in errors.items():
            print(f"  {name:<20}" + "".join(f"{value:10.3f}" for value in error))
    for peer in ("Welch", "Welch, exact edges"):
        print(f"\nAs a ratio to {peer}, over all 50 cells: least, median, worst")
        for name in ("MNE multitaper", "truncated", "adaptive"):
            ratios = np.array([errors[name] / errors[peer] for errors in cells.values()])
            print(f"  {name:<20}" + "".join(f"{q:10.2f}" for q in np.quantile(ratios, [0, 0.5, 1])))


if __name__ == "__main__":
    main()
