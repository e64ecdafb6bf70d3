"""How often intervals cover the truth and tests cry wolf: in simulations, and on real EEG.

The real recordings are found in the folder that XBAND_TEST_DATA names.
"""

import importlib.util
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import scipy.signal
import xarray as xr
from harness import EEG_EDGES, is_quick, race, report, seconds

import xband

Density = Callable[[np.ndarray], np.ndarray]
RNG = np.random.default_rng(0)


def records(density: Density, size: int, count: int) -> xr.DataArray:
    """Gaussian, of this one-sided density at 128 Hz, each cut from a longer one."""
    length = max(4 * size, 4096)
    white = np.fft.rfft(RNG.standard_normal((count // 2, length)))
    values = np.fft.irfft(white * np.sqrt(64 * density(np.fft.rfftfreq(length, 1 / 128))))
    time = np.arange(size) / 128
    return xr.DataArray(values.reshape(count, -1)[:, :size], {"time": time}, ("record", "time"))


def power_law(exponent: float) -> Density:
    return lambda f: np.maximum(f, 0.1) ** -exponent


def peak(width: float) -> Density:
    return lambda f: 1 + 50 * np.exp(-(((f - 10.5) / width) ** 2) / 2)


def coverage(count: int, products: tuple[int, ...]) -> None:
    cases = [(f"1/f^{b}", power_law(b), band) for b in (0, 2, 3, 4) for band in ((8, 13), (2, 8))]
    cases += [(f"peak of σ {width} Hz", peak(width), (8, 13)) for width in (0.5, 0.15)]
    print(f"Coverage of the 95% interval at BT = {products}; then with a fifth missing")
    for name, density, band in cases:
        f = np.linspace(*band, 9999)
        truth, whole, gappy = np.trapezoid(density(f), f), [], []
        for product in products:
            data = records(density, round(128 * product / np.ptp(band)) + 1, count)
            inputs = [(data, whole), (data.where(RNG.uniform(size=data.shape) > 0.2), gappy)]
            for source, shares in inputs[: 1 + (product <= 100)]:
                found = xband.interval(source, band, max_missing=0.4)
                shares.append(f"{((found.lower < truth) & (truth < found.upper)).mean():6.1%}")
        print(f"  {name:<18}{band!s:<9}", *whole, " |", *gappy)


def bursts_and_ratios(count: int) -> None:
    def covered(found: xr.Dataset, truth: float) -> str:
        return f"{((found.lower < truth) & (truth < found.upper)).mean():6.1%}"

    rain = (RNG.uniform(size=(count, 3652)) < 0.35) * RNG.gamma(0.7, 5, (count, 3652))
    found = xband.interval(xr.DataArray(rain, dims=("a", "time")), (1 / 8, 0.4), sample_rate=1)
    print("\nCoverage for ten years of daily rain:", covered(found, 0.55 * (10.4125 - 1.225**2)))
    pairs = [((4, 8), (13, 30)), ((8, 13), (1, 45)), ((4, 13), (8, 30))]
    print(f"Coverage for the ratios {pairs}, in 2, 10 and 60 s")
    for exponent in (0, 1, 2):
        density, shares = power_law(exponent), []
        for data in (records(density, size, count) for size in (256, 1280, 7680)):
            for band, whole in pairs:
                f = np.linspace(*np.transpose([band, whole]), 9999)
                truth = np.divide(*np.trapezoid(density(f), f, axis=0))
                shares.append(covered(xband.interval(data, band, relative=whole), truth))
        print(f"  1/f^{exponent:<8}", *shares)


def false_positives(count: int) -> None:
    bands = [(None, 0.03), (0.01, 0.04), (0.03, 0.125), (0.1, 0.13), (0.2, 0.4), (0.3, None)]
    print(f"\nP-values below 0.05 under red noise, in {bands}")
    cases = [(500, 0), (500, 0.5), (500, 0.8), (500, 0.95), (500, 0.99), (100, 0.95), (100, 0.99)]
    for size, lag1 in cases:
        values = scipy.signal.lfilter([1], [1, -lag1], RNG.standard_normal((count, size + 500)))
        found = xband.significance(values[:, 500:], bands, sample_rate=1)
        shares = (found.p_value < 0.05).mean("dim_0")
        print(f"  {size} samples, lag-1 {lag1:<6}", *(f"{share:6.1%}" for share in shares))
    print("Coherence of independent 2 s records in 'alpha'; then both with a drift of 30 spreads")
    for exponent in (0, 2):
        x, y = (records(power_law(exponent), 256, count) for _ in range(2))
        drifts = (0, 30 * x.std("time").mean() * x.time / 2)
        shares = [(xband.coherence(x + d, "alpha", y + d).p_value < 0.05).mean() for d in drifts]
        print(f"  1/f^{exponent:<8}", *(f"{share:6.1%}" for share in shares))


def halves(eeg: xr.DataArray) -> str:
    """How often two halves differ by more than a test at 5% allows, by each kind of error bar."""
    both = eeg[:, :9600].coarsen(time=4800).construct(time=("half", "sample")).drop_vars("time")
    options = {"dim": "sample", "sample_rate": 160}
    found = xband.interval(both, "eeg", **options)
    ratio = np.log(found.power).diff("half").squeeze()
    by_interval = abs(ratio) > 1.96 * np.sqrt((2 / found.dof).sum("half"))
    apart = found.lower.max("half") > found.upper.min("half")
    windows = xband.power(both, "eeg", window="3s", **options)
    error = np.sqrt((windows.var("sample", ddof=1) / windows.sizes["sample"]).sum("half"))
    by_scatter = abs(windows.mean("sample").diff("half").squeeze()) > 2.1 * error  # t, 18 dof
    return (
        f"by the intervals {by_interval.mean():.0%} (they do not overlap in {apart.mean():.0%}), "
        f"by the scatter of 3 s windows {by_scatter.mean():.0%}"
    )


def against_specparam(eeg: xr.DataArray) -> None:
    from specparam import SpectralGroupModel

    def theirs() -> np.ndarray:
        model = SpectralGroupModel(peak_width_limits=(1, 12), max_n_peaks=6, verbose=False)
        model.fit(*scipy.signal.welch(eeg.values, 160, nperseg=640), [1, EEG_EDGES[-1][1]])
        return model.get_params("aperiodic")

    def ours() -> xr.Dataset:
        return xband.significance(eeg, "eeg", "power_law")

    xband.cache_clear()
    cold = seconds(ours)
    times = race({"xband": ours, "specparam": theirs}, 2) | {"xband, cold": cold}
    report("The aperiodic background of 64 channels, eyes closed", times, "xband")
    (offset, exponent), found, f = theirs().T, ours(), np.linspace(8, 13, 999)
    background = np.trapezoid(10 ** offset[:, None] * f ** -exponent[:, None], f)
    print(f"  median exponent: {found.exponent.median():.2f}, specparam {np.median(exponent):.2f}")
    print(f"  median difference: {np.median(abs(found.exponent - exponent)):.2f}")
    print(
        f"  alpha's background ÷ specparam's: {np.median(found.background[:, 2] / background):.2f}"
    )


def main() -> None:
    quick = is_quick(__doc__)
    # Values that come with a warning count like any other.
    for category in (xband.MissingDataWarning, xband.InputWarning, xband.LeakageWarning):
        warnings.simplefilter("ignore", category)
    coverage(*((4, (6,)) if quick else (2000, (6, 10, 30, 100, 1000))))
    bursts_and_ratios(4 if quick else 2000)
    false_positives(4 if quick else 4000)
    if not (folder := os.environ.get("XBAND_TEST_DATA")):
        return
    print("\nChannels and bands whose two 30 s halves differ, where 5% would by chance")
    for name in ("eeg_eyes_open_S003R01.edf", "eeg_eyes_closed_S003R02.edf"):
        eeg = xband.from_mne(mne.io.read_raw(Path(folder) / name, preload=True, verbose="error"))
        print(f"  {name}: {halves(eeg)}")
    if not quick and importlib.util.find_spec("specparam"):
        against_specparam(eeg[:, :9600])


if __name__ == "__main__":
    main()
