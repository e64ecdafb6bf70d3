"""Band power of irregularly sampled records, beside interpolation and Lomb–Scargle.

Each figure is the mean over many records, as a ratio to the truth. The real recordings are found in
the folder that XBAND_TEST_DATA names.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import scipy.interpolate
import scipy.signal
import xarray as xr
from harness import is_quick
from recordings import cases

import xband

RNG = np.random.default_rng(0)
# In cycles per mean step, up to 0.7 of the mean Nyquist frequency.
BANDS = [(0.01, 0.04), (0.04, 0.1), (0.1, 0.2), (0.2, 0.35)]
SPECTRA = {
    "red": lambda f: 1 / (1 + (f / 0.03) ** 2),
    "steep": lambda f: 1 / (1 + (f / 0.01) ** 2) ** 1.75,
    "peaked": lambda f: 1 / (1 + (f / 0.1) ** 2) + 20 * np.exp(-(((f - 0.15) / 0.015) ** 2) / 2),
}
STEPS = {
    "jitter": lambda n: np.diff(np.arange(n + 1) + RNG.uniform(-0.4, 0.4, n + 1)),
    "gamma": lambda n: RNG.gamma(3, 1, n),
    "Poisson": lambda n: RNG.exponential(1, n),
    "growing": lambda n: np.linspace(1, 4, n),
    "repeated": lambda n: np.where(np.arange(n) % 20 == 7, 3e-4, RNG.gamma(3, 1, n)),
}
# These have errors of reading too, of half the standard deviation in the fastest band.
NOISY = ("repeated",)


def simulate(density: Callable, times: np.ndarray, count: int) -> np.ndarray:
    """Gaussian records of this one-sided density, up to twice the mean sampling rate."""
    length = 32 * times.size
    f = np.fft.rfftfreq(length, 1 / 16)
    white = np.fft.rfft(RNG.standard_normal((count, length)))
    fine = np.fft.irfft(white * np.sqrt(8 * density(f) * (f < 2)))[:, : length // 2 + 32]
    return scipy.interpolate.CubicSpline(np.arange(fine.shape[1]) / 16, fine, axis=1)(times)


def nightly(nights: int, fraction: float, least: int, most: int) -> np.ndarray:
    """The times, in days, of readings 20 minutes apart on this fraction of the nights."""
    visits = np.flatnonzero(RNG.uniform(size=nights) < fraction)
    starts = visits + RNG.uniform(0, 0.1, visits.size)
    return np.concatenate([at + np.arange(RNG.integers(least, most + 1)) / 72 for at in starts])


def with_mean_step_of_one(steps: np.ndarray) -> np.ndarray:
    return np.cumsum(np.append(0, steps)) / steps.mean()


def rivals(times: np.ndarray, values: np.ndarray, bands: list) -> dict[str, np.ndarray]:
    step, found = np.diff(times).mean(), {}
    grid = np.arange(times[0], times[-1], step / 2)
    for name, degree in {"linear": 1, "cubic": 3}.items():
        even = scipy.interpolate.make_interp_spline(times, values, degree, axis=1)(grid)
        found[name] = xband.power(even, bands, sample_rate=2 / step).values
    f = np.array([np.linspace(*band, 81)[1::2] for band in bands])
    lomb = [scipy.signal.lombscargle(times, x - x.mean(), 2 * np.pi * f.ravel()) for x in values]
    density = 2 * step * np.reshape(lomb, (-1, *f.shape)).mean(axis=2)
    return found | {"Lomb–Scargle": density * np.ptp(bands, axis=1)}


def compare(name: str, records: list, bands: list, truth: np.ndarray) -> dict[str, np.ndarray]:
    """`records` are pairs of times and the values of some series, which `truth` runs through."""
    arrays = [
        xr.DataArray(values, {"time": times}, ("series", "time")) for times, values in records
    ]
    with warnings.catch_warnings(record=True, action="always") as caught:
        parts = [xband.interval(each, bands, irregular=True) for each in arrays]
    found = xr.concat([part.reset_coords(drop=True) for part in parts], "series")
    ours = (found.power / truth).mean("series").values
    covered = ((found.lower < truth) & (truth < found.upper)).sum() / found.power.count()
    said = sorted({each.category.__name__ for each in caught})
    print(f"  {name:<26}", *(f"{x:5.2f}" for x in ours), f" covers {covered:4.0%}", *said)
    others = [rivals(*record, bands) for record in records]
    ratios = {key: np.vstack([each[key] for each in others]) / truth for key in others[0]}
    return {"irregular=True": ours} | {key: each.mean(axis=0) for key, each in ratios.items()}


def summarise(results: list[dict[str, np.ndarray]]) -> None:
    for name in results[0]:
        ratios = np.concatenate([each[name] for each in results])
        print(f"  {name:<26}from {np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f}")


def simulated(size: int, count: int) -> Iterator[dict[str, np.ndarray]]:
    f = np.linspace(*np.transpose(BANDS), 2001)
    for spectrum, density in SPECTRA.items():
        truth = np.tile(np.trapezoid(density(f), f, axis=0), (count, 1))
        for sampling, steps in STEPS.items():
            times = with_mean_step_of_one(steps(size))
            values = simulate(density, times, count)
            if sampling in NOISY:
                values += RNG.normal(0, np.sqrt(truth[0, -1]) / 2, values.shape)
            yield compare(f"{spectrum}, {sampling}", [(times, values)], BANDS, truth)


def clustered(count: int) -> Iterator[dict[str, np.ndarray]]:
    """Several readings a night, with errors. Frequencies are in cycles per mean step of a visit."""
    f = np.linspace(*np.transpose(BANDS), 2001)
    for spectrum, density in SPECTRA.items():
        truth = np.trapezoid(density(f), f, axis=0)
        for fraction, least, most in ((0.3, 1, 3), (0.6, 3, 8), (1, 3, 8)):
            times = nightly(round(400 / fraction), fraction, least, most) * fraction
            values = simulate(density, times, count)
            values += RNG.normal(0, np.sqrt(truth[-1]) / 2, values.shape)
            name = f"{spectrum}, {least}–{most} on {fraction:.0%}"
            yield compare(name, [(times, values)], BANDS, np.tile(truth, (count, 1)))


def white_noise(size: int, count: int) -> None:
    """How much of independent noise counts, as a fraction of what a regular step would give."""
    samplings = {
        f"jitter of {jitter} steps": np.sort(np.arange(size) + RNG.normal(0, jitter, size))
        for jitter in (0.05, 0.1, 0.2, 0.3)
    }
    samplings |= {name: np.cumsum(STEPS[name](size)) for name in list(STEPS)[1:]}
    samplings["70% of a grid"] = np.flatnonzero(RNG.uniform(size=round(size / 0.7)) < 0.7)
    samplings["1–3 on 30% of nights"] = nightly(round(size / 0.6), 0.3, 1, 3)
    for name, times in samplings.items():
        times = with_mean_step_of_one(np.diff(times))
        noise = xr.DataArray(
            RNG.standard_normal((count, times.size)), {"time": times}, ("_", "time")
        )
        with warnings.catch_warnings(action="ignore"):
            found = xband.power(noise, (0.01, 0.35), irregular=True).mean().item()
        print(f"  {name:<26}{found / 0.68:5.2f}")


def tidal(count: int) -> Iterator[dict[str, np.ndarray]]:
    """Sixty days of eight tides with a mean step of two hours, over 0.02% of red noise."""
    periods = np.array([12.4206, 12, 12.6583, 23.9345, 25.8193, 6.2103, 6.1033, 8.1771]) / 2
    amplitudes = np.array([1, 0.35, 0.2, 0.12, 0.08, 0.04, 0.02, 0.01])
    bands = [(0.01, 0.06), (0.06, 0.11), (0.11, 0.14), (0.14, 0.19), (0.19, 0.29), (0.29, 0.35)]
    f, lines = (
        np.linspace(*np.transpose(bands), 2001),
        np.searchsorted(np.array(bands)[:, 1], 1 / periods),
    )
    truth = 0.003 * np.trapezoid(SPECTRA["red"](f), f, axis=0) + np.bincount(
        lines, amplitudes**2 / 2
    )
    for sampling, steps in STEPS.items():
        times = with_mean_step_of_one(steps(720))
        phases = 2 * np.pi * (times[:, None] / periods + RNG.uniform(size=(count, 1, 8)))
        values = np.cos(phases) @ amplitudes + 0.003**0.5 * simulate(SPECTRA["red"], times, count)
        yield compare(sampling, [(times, values)], bands, np.tile(truth, (count, 1)))


def thinned(folder: Path, count: int) -> Iterator[dict[str, np.ndarray]]:
    """The truth is the power of the same record before it was thinned, by `count` masks."""
    for case in cases(folder):
        values = case.values[np.linspace(0, len(case.values) - 1, count).astype(int), :3000]
        for kept in (0.7, 0.4):
            bands = [(kept * low, kept * high) for low, high in BANDS]
            truth = xband.power(values, bands, sample_rate=1).values
            masks = RNG.uniform(size=values.shape) < kept
            records = [
                (np.flatnonzero(m) * 1.0, x[None, m]) for m, x in zip(masks, values, strict=True)
            ]
            yield compare(f"{case.name.rsplit(',', 1)[0]}, {kept:.0%}", records, bands, truth)


def main() -> None:
    quick = is_quick(__doc__)
    warnings.simplefilter("ignore", xband.LeakageWarning)  # Interpolated series give it too.
    for size, count in [(200, 1)] if quick else [(200, 100), (1500, 30)]:
        print(f"\n{count} simulated records of {size:,} samples, in {BANDS} cycles per mean step")
        summarise(list(simulated(size, count)))
    print("\nSeveral readings a night, on a fraction of the nights")
    summarise(list(clustered(1 if quick else 20)))
    print("\nWhite noise, as a fraction of that on a regular grid of the mean step")
    white_noise(*(100, 1) if quick else (1000, 30))
    print("\nStrong tidal lines, in bands on them and between them")
    summarise(list(tidal(1 if quick else 12)))
    if not quick and (folder := os.environ.get("XBAND_TEST_DATA")):
        print("\nReal recordings, of which this fraction is kept at random")
        summarise(list(thinned(Path(folder), 24)))


if __name__ == "__main__":
    main()
