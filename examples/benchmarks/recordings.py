"""Error of band power in windows of real recordings, against Welch's and other estimators'.

There are two kinds of truth, both from the whole record band-passed: its variance within each
window, and its variance over the whole record, which stands for the process's long-run power. The
recordings are found in the folder that XBAND_TEST_DATA names.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr
from harness import EEG_EDGES
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

import xband

EEG = dict(zip(["delta", "theta", "alpha", "beta", "gamma"], EEG_EDGES, strict=True))
TIDES = {"diurnal": (0.8, 1.1), "semidiurnal": (1.8, 2.1), "quarterdiurnal": (3.7, 4.1)}
SST = {"2–7 years": (1 / 7, 1 / 2), "9–18 months": (2 / 3, 4 / 3), "3–9 months": (4 / 3, 4)}
WEATHER = {"30–90 days": (1 / 90, 1 / 30), "8–30 days": (1 / 30, 1 / 8), "2.5–8 days": (1 / 8, 0.4)}
PEERS = ("Welch, summed bins", "best Welch", "Tukey periodogram", "Thomson", "prediction")
LEGEND = {PEERS[1]: "Welch, the best of six settings for each band"}
TRUTHS = ("the variance within each window", "the long-run power")


@dataclass
class Case:
    name: str
    values: np.ndarray  # (series, time)
    rate: float
    window: int
    bands: dict[str, tuple[float, float]]
    extra: np.ndarray | float = 0.0  # is added to the values, and lies outside all the bands

    def windows(self, values: np.ndarray) -> np.ndarray:
        """Away from the record's ends, where the band-passed truth is unsure."""
        inner = values[:, self.window // 4 : -self.window // 4]
        return sliding_window_view(inner, self.window, 1)[:, :: self.window // 4]

    def truth(self, low: float, high: float) -> np.ndarray:
        """Both kinds of truth, as (kind, series, window)."""
        # The cosine transform mirrors the record, so that its ends make no step.
        frequencies = np.arange(self.values.shape[1]) * self.rate / (2 * self.values.shape[1])
        passed = scipy.fft.dct(self.values) * ((frequencies >= low) & (frequencies < high))
        passed = scipy.fft.idct(passed)
        within = self.windows(passed).var(axis=-1)
        return np.stack(np.broadcast_arrays(within, passed.var(axis=-1, keepdims=True)))


def cases(folder: Path) -> Iterator[Case]:
    for eyes, run in (("open", 1), ("closed", 2)):
        raw = mne.io.read_raw(folder / f"eeg_eyes_{eyes}_S003R0{run}.edf", verbose="error")
        yield Case(f"EEG, eyes {eyes}, 2 s", raw.get_data()[:, :9600], 160, 320, EEG)
    depth = xr.load_dataset(folder / "imos_mooring_10min_tides.nc").DEPTH
    yield Case("Tides, 15 days", depth.values[None, 1:].astype(float), 144, 15 * 144, TIDES)
    sst = xr.load_dataset(folder / "sst_monthly_landmask.nc").sst.stack(cell=["lat", "lon"])
    yield Case("SST, 15 years", sst.dropna("cell").values.T.astype(float), 12, 180, SST)
    era5 = xr.load_dataset(folder / "era5_daily_cities.nc", decode_timedelta=False)
    yield Case("Temperature, 1 year", era5.tas.values.astype(float), 1, 365, WEATHER)


def in_bands(f: np.ndarray, density: np.ndarray, case: Case) -> np.ndarray:
    sums = [density[..., (f >= low) & (f < high)].sum(-1) for low, high in case.bands.values()]
    return np.stack(sums, axis=-1) * f[1]


def welch(windows: np.ndarray, case: Case, segments: int, padding: int) -> np.ndarray:
    """Hann segments of the window's length over `segments`. Padding makes the edges exact."""
    length = case.window // segments
    found = scipy.signal.welch(windows, case.rate, nperseg=length, nfft=length * padding)
    return in_bands(*found, case)


def tukey(windows: np.ndarray, case: Case) -> np.ndarray:
    """A periodogram with a tenth of the window tapered, padded to exact edges."""
    found = scipy.signal.periodogram(windows, case.rate, ("tukey", 0.1), 16 * case.window)
    return in_bands(*found, case)


def thomson(windows: np.ndarray, case: Case) -> np.ndarray:
    """Thomson's multitaper estimate, with NW = 2.5, four tapers and adaptive weights."""
    tapers, inside = scipy.signal.windows.dpss(case.window, 2.5, 4, return_ratios=True)
    centred = (windows - windows.mean(axis=-1, keepdims=True))[..., None, :]
    spectra = np.abs(scipy.fft.rfft(centred * tapers, 4 * case.window)) ** 2
    inside, density = inside[:, None], spectra[..., :2, :].mean(axis=-2, keepdims=True)
    leak = (1 - inside) * centred.var(axis=-1, keepdims=True)
    for _ in range(5):
        weights = inside / (inside * density + leak) ** 2
        density = np.average(spectra, -2, weights, keepdims=True)
    f = scipy.fft.rfftfreq(4 * case.window, 1 / case.rate)
    return in_bands(f, 2 * density[..., 0, :] / case.rate, case)


def errors(case: Case, thinning: int) -> dict[str, np.ndarray]:
    """The relative RMS error, as (kind of truth, band). One in `thinning` series is used."""
    some = slice(None, None, thinning if len(case.values) > 8 else 1)
    windows = case.windows((case.values + case.extra)[some])
    case = replace(case, values=case.values[some])
    truth = np.stack([case.truth(*band) for band in case.bands.values()], axis=-1)

    def rms(estimate: np.ndarray) -> np.ndarray:
        return np.sqrt(np.nanmean((estimate / truth - 1) ** 2, axis=(1, 2)))

    settings = [(segments, padding) for segments in (1, 2, 4) for padding in (1, 16)]
    welches = {setting: rms(welch(windows, case, *setting)) for setting in settings}
    # This rival extends each window by prediction, filters it, and takes the variance.
    predicted = xband.bandpass(windows, case.bands, sample_rate=case.rate).var("time").values
    rivals = [rms(each) for each in (tukey(windows, case), thomson(windows, case), predicted)]
    found = [welches[2, 1], np.min(list(welches.values()), axis=0), *rivals]
    ours = rms(xband.power(windows, case.bands, sample_rate=case.rate).values)
    return {"xband": ours} | dict(zip(PEERS, found, strict=True))


def beside_drift(case: Case) -> Case:
    """The same EEG, with a wave of 0.2 Hz and 30 times its spread, as sweat can make."""
    wave = np.sin(2 * np.pi * 0.2 * np.arange(case.values.shape[1]) / case.rate + np.pi / 2)
    extra = 30 * case.values.std(axis=1, keepdims=True) * wave
    return replace(case, name="EEG with drift, 2 s", extra=extra)


def between_drift_and_mains(case: Case) -> Case:
    """The same EEG, with drift at 0.3 Hz and mains at 60 Hz, as raw MEG has them."""
    rng, t = np.random.default_rng(0), np.arange(case.values.shape[1]) / case.rate
    spread = case.values.std(axis=1, keepdims=True)
    waves = np.sin(2 * np.pi * ([[[0.3]], [[60.02]]] * t + rng.uniform(size=(2, *spread.shape))))
    extra = spread * 30 * waves.sum(axis=0)
    return replace(case, name="EEG, drift and mains, 2 s", extra=extra)


def draw(found: list[tuple[Case, dict[str, np.ndarray]]], path: Path) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    widths = [len(case.bands) for case, _ in found]
    panels = figure.subplots(1, len(found), sharey=True, width_ratios=widths)
    for axes, (case, error) in zip(panels, found, strict=True):
        styles = ("o", "tab:blue"), ("x", "tab:orange"), ("_", "tab:red"), ("+", "tab:green")
        for (name, (values, _)), (marker, colour) in zip(error.items(), styles, strict=False):
            axes.plot(
                list(case.bands),
                100 * values,
                marker,
                color=colour,
                label=LEGEND.get(name, name),
                mew=2,
                ms=8,
            )
        axes.set(ylim=(0, 88), xlim=(-0.5, len(case.bands) - 0.5))
        axes.set_title("{}\nwindows of {}".format(*case.name.rsplit(", ", 1)), fontsize=9)
        axes.set_xticks(range(len(case.bands)), case.bands, rotation=35, ha="right")
        axes.grid(axis="y", alpha=0.3)
    panels[0].set_ylabel("RMS error of band power (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, help="save a plot of the errors here")
    parser.add_argument("--quick", action="store_true", help="use one series in eight")
    arguments = parser.parse_args()
    if not os.environ.get("XBAND_TEST_DATA"):
        sys.exit("Set XBAND_TEST_DATA to the folder of recordings that docs/architecture.md lists.")
    thinning = 8 if arguments.quick else 1
    found = [(case, errors(case, thinning)) for case in cases(Path(os.environ["XBAND_TEST_DATA"]))]
    with warnings.catch_warnings(action="ignore", category=xband.LeakageWarning):
        spoiled = beside_drift(found[1][0]), between_drift_and_mains(found[1][0])
        hard = [(case, errors(case, thinning)) for case in spoiled]
    print(f"Relative RMS error against {TRUTHS[0]}")
    for case, error in (*found, *hard):
        print(f"\n{case.name:<26}" + "".join(f"{band:>16}" for band in case.bands))
        for name, values in error.items():
            print(f"  {name:<24}" + "".join(f"{value:16.3f}" for value in values[0]))
    for kind, truth in enumerate(TRUTHS):
        print(f"\nxband's error against {truth}, as a ratio: least, median, worst of all bands")
        for peer in PEERS:
            ratios = np.concatenate(
                [error["xband"][kind] / error[peer][kind] for _, error in found]
            )
            print(
                f"  to {peer:<21}" + "".join(f"{q:8.2f}" for q in np.quantile(ratios, [0, 0.5, 1]))
            )
    for case, error in hard:
        ratios = error["xband"][0] / error[PEERS[0]][0]
        print(
            f"{case.name}, to {PEERS[0]}: median {np.median(ratios):.2f}, worst {ratios.max():.2f}"
        )
    if arguments.figure:
        draw(found, arguments.figure)


if __name__ == "__main__":
    main()
