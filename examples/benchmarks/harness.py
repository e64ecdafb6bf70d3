"""Timing, peak memory and the peers that the benchmarks share."""

import argparse
import statistics
import time
import tracemalloc
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr

RATE = 256
EEG_EDGES = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45))

Work = Callable[[], object]
Edges = Sequence[tuple[float, float]]


def is_quick(description: str | None) -> bool:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a tiny run, to check that it works")
    return parser.parse_args().quick


def seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(contenders: Mapping[str, Work], rounds: int) -> dict[str, float]:
    """Median seconds after a warm-up. They take turns, so a drifting machine treats all alike.

    A short turn is the better of two runs, since the first pays for memory that another freed.
    """
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, work in contenders.items():
            # BLAS threads spin for a while after a product, and would slow whoever came next.
            time.sleep(0.15 if rounds > 1 else 0)
            taken = seconds(work)
            times[name].append(min(taken, seconds(work)) if rounds > 1 and taken < 2 else taken)
    return {name: statistics.median(taken[1:]) for name, taken in times.items()}


def report(title: str, times: Mapping[str, float], ours: str) -> None:
    print(f"\n{title}")
    for name, taken in times.items():
        print(f"  {name:<28}{taken * 1e3:10.2f} ms{taken / times[ours]:8.2f} × {ours}")


def peak_bytes(work: Work) -> int:
    """The most that Python and NumPy held at once, beyond what they held before."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def integrate(frequencies: np.ndarray, density: np.ndarray, edges: Edges = EEG_EDGES) -> np.ndarray:
    """Sum the bins of each band, as users of a spectrum do."""
    cuts = np.searchsorted(frequencies, edges)
    sums = [density[..., start:stop].sum(axis=-1) for start, stop in cuts]
    return np.stack(sums, axis=-1) * (frequencies[1] - frequencies[0])


def welch(
    values: np.ndarray, segment: int | None = None, rate: float = RATE, edges: Edges = EEG_EDGES
) -> np.ndarray:
    return integrate(*scipy.signal.welch(values, rate, nperseg=segment), edges)


def butterworth(values: np.ndarray, rate: float, band: tuple[float, float]) -> np.ndarray:
    sections = scipy.signal.butter(4, band, "bandpass", fs=rate, output="sos")
    return scipy.signal.sosfiltfilt(sections, values)


def multitaper(values: np.ndarray) -> np.ndarray:
    from mne.time_frequency import psd_array_multitaper

    density, frequencies = psd_array_multitaper(values, RATE, normalization="full", verbose=False)
    return integrate(frequencies, density)


def write_archive(folder: Path, years: int, shape: tuple[int, int]) -> list[Path]:
    rng = np.random.default_rng(0)
    paths = [folder / f"{1980 + year}.nc" for year in range(years)]
    for path in paths:
        time = xr.date_range(f"{path.stem}-01-01", f"{path.stem}-12-31")
        values = 280 + rng.standard_normal((time.size, *shape), np.float32)
        field = xr.DataArray(values, {"time": time}, ("time", "lat", "lon"), "tas", {"units": "K"})
        field.to_netcdf(path)
    return paths
