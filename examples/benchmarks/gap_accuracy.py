"""How missing samples change values, intervals and tests, against the same records whole.

The real recordings are found in the folder that XBAND_TEST_DATA names.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.signal
import xarray as xr
from harness import is_quick
from recordings import EEG, Case, cases

import xband

RNG = np.random.default_rng(0)
QUICK = 4  # A run with so few series leaves out the real recordings.
SIMULATED = {"slow": (0.01, 0.04), "middle": (0.08, 0.12), "fast": (0.25, 0.4)}


def labelled(values: np.ndarray, rate: float = 1) -> xr.DataArray:
    return xr.DataArray(values, {"time": np.arange(values.shape[1]) / rate}, ("series", "time"))


def red_noise(lag1: float, count: int, size: int) -> np.ndarray:
    return scipy.signal.lfilter([1], [1, -lag1], RNG.standard_normal((count, size + 200)))[:, 200:]


def in_runs(shape: tuple[int, ...], run: int, fraction: float = 0.2) -> np.ndarray:
    masks, count = np.zeros(shape, bool), round(fraction * shape[1] / run)
    for mask in masks:
        starts = np.sort(RNG.integers(shape[1] - count * run + 1, size=count))
        mask[(starts + run * np.arange(count))[:, None] + np.arange(run)] = True
    return masks


def repeating(shape: tuple[int, ...], length: int, period: int) -> np.ndarray:
    return (np.arange(shape[1]) + RNG.integers(period, size=(shape[0], 1))) % period < length


def patterns(
    shape: tuple[int, ...], fraction: float = 0.2, rate: float = 0
) -> dict[str, np.ndarray]:
    """Gaps repeat every 24 samples, as nights do, or every 12 in monthly data."""
    period = 12 if rate == 12 else 24
    runs = [run for run in (1, 8, 40, 200) if run <= shape[1] / 20]
    found = {f"runs of {run}": in_runs(shape, run, fraction) for run in runs}
    return found | {"repeating": repeating(shape, round(fraction * period), period)}


def records(count: int) -> Iterator[Case]:
    """Each has `count` series, repeated if need be, and is taken whole."""
    for lag1 in (0, 0.9):
        yield Case(f"AR(1), {lag1}", red_noise(lag1, count, 1000), 1, 0, SIMULATED)
    folder = os.environ.get("XBAND_TEST_DATA")
    for case in cases(Path(folder)) if folder and count > QUICK else ():
        name, values, rate = case.name.rsplit(", ", 1)[0], case.values, case.rate
        if case.bands is EEG:
            yield Case(
                f"{name}, 4 s", RNG.permutation(values.reshape(-1, 640))[:count], rate, 0, EEG
            )
        if name == "Tides":
            values, rate = values[:, ::6], 24
        chosen = RNG.permutation(np.arange(max(count, len(values))) % len(values))
        yield Case(
            name, values[chosen[: count // 4 if case.bands is EEG else count]], rate, 0, case.bands
        )


def power(case: Case, missing: np.ndarray | bool) -> np.ndarray:
    data = labelled(np.where(missing, np.nan, case.values), case.rate)
    return xband.power(data, case.bands, max_missing=0.8).values


def values(count: int) -> None:
    print("A fifth missing: the mean over masks, as a ratio to the whole record's value")
    ratios, changes = [], []
    for case in records(count):
        whole = power(case, False)
        for name, missing in patterns(case.values.shape, 0.2, case.rate).items():
            found = power(case, missing)
            ratios += [*(ratio := np.nanmean(found / whole, axis=0))]
            missing[
                np.arange(len(missing)), (RNG.uniform(size=missing.shape) * ~missing).argmax(1)
            ] = True
            changes += [*np.abs(power(case, missing) / found - 1).ravel()]
            print(f"  {case.name:<24}{name:<12}", *(f"{each:6.2f}" for each in ratio))
    errors = np.abs(np.subtract(ratios, 1))
    print(f"  within 5%: {np.mean(errors < 0.05):.0%} of {errors.size}; worst {errors.max():.1%}")
    print(
        "One more NaN: median {:.2%}, 95th percentile {:.2%}".format(
            *np.nanquantile(changes, [0.5, 0.95])
        )
    )


def heavy_losses(count: int) -> None:
    """A case counts if most of its masks give a value."""
    for fraction in (0.4, 0.6, 0.7):
        errors, total = [], 0
        for case in records(count):
            whole = power(case, False)
            for name, missing in patterns(case.values.shape, fraction, case.rate).items():
                for ratios, band in zip((power(case, missing) / whole).T, case.bands, strict=True):
                    total += 1
                    if np.isnan(ratios).mean() < 0.5:
                        errors.append((abs(np.nanmean(ratios) - 1), f"{case.name}, {name}, {band}"))
        usual = np.quantile([error for error, _ in errors] or [0], 0.9)
        worst, where = max(errors, default=(0, "none"))
        print(
            f"{fraction:.0%} missing: {len(errors)} of {total} cases have a value; nine in ten are "
            f"within {usual:.0%}, and the worst is off by {worst:.0%} ({where})"
        )


def blinks(count: int) -> None:
    print("Delta between blinks of 300 µV, over that of the clean EEG, by the width of the marks")
    clean = labelled(4 * red_noise(0.95, count, 128 * 120), 128)
    distance = abs(clean.time % 6 - 3) / 0.12  # in standard deviations of a blink
    data = clean + 300 * np.exp(-(distance**2) / 2)
    for reach in (1, 1.5, 2, 2.5, 3):
        blanked = data.where(distance > reach)
        ratios = [
            (xband.power(each, "delta", max_missing=0.3) / xband.power(clean, "delta")).median()
            for each in (blanked.assign_coords(seam=distance <= reach), blanked)
        ]
        print(f"  ±{reach:<4}σ: {ratios[0]:.2f} as bad spans, {ratios[1]:.2f} as plain NaN")


def statistics(count: int, size: int = 480) -> None:
    print("A fifth missing: coverage; p < 0.05 under red noise; for independent pairs; then the")
    print(
        "RMS error of the coherence of a pair with a delay of 2 samples. Each is for three bands."
    )
    for lag1 in (0, 0.8):
        f = np.linspace(*np.transpose(list(SIMULATED.values())), 999)
        truth = np.trapezoid(2 / np.abs(1 - lag1 * np.exp(2j * np.pi * f)) ** 2, f, axis=0)
        first, second = red_noise(lag1, count, size + 2), red_noise(lag1, count, size)
        whole = [labelled(each) for each in (first[:, 2:], second, first[:, :-2] + second / 3)]
        coherence = xband.coherence(whole[0], SIMULATED, whole[2]).coherence
        masks = [patterns(second.shape) | {"weekends": repeating(second.shape, 2, 7)} for _ in "xy"]
        for name in masks[0]:
            for shared in (False, True):
                x, y, late = (
                    each.where(~masks[k > 0 and not shared][name]) for k, each in enumerate(whole)
                )
                options = {"bands": SIMULATED, "max_missing": 0.7}
                interval = xband.interval(x, **options)
                columns = [
                    (interval.lower < truth) & (truth < interval.upper),
                    xband.significance(x, **options).p_value < 0.05,
                    xband.coherence(x, other=y, **options).p_value < 0.05,
                    (xband.coherence(x, other=late, **options).coherence - coherence) ** 2,
                ]
                *rates, squares = (each.mean("series").values for each in columns)
                text = " | ".join(
                    " ".join(f"{each:5.3f}" for each in row) for row in (*rates, squares**0.5)
                )
                print(f"  lag-1 {lag1:<4}{name:<11}{'shared' if shared else '':<7}", text)


def main() -> None:
    quick = is_quick(__doc__)
    warnings.simplefilter("ignore", xband.MissingDataWarning)
    values(QUICK if quick else 240)
    heavy_losses(QUICK if quick else 100)
    statistics(2 if quick else 1000)
    blinks(2 if quick else 40)


if __name__ == "__main__":
    main()
