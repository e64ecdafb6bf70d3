"""Score the constants of the adaptive weights, and with --search look for better ones.

The score is the mean log error on simulated and real records, plus a penalty for each limit that is
passed: on tones, tides, slow waves, drift with mains, sums to the variance and jumps. Copy what it
finds into `Tuning` in xband/_core/routes/adaptive.py, if it also scores better on other seeds. The
recordings are found in the folder that XBAND_TEST_DATA names.
"""

import argparse
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import accuracy
import numpy as np
import recordings
import scipy.signal
from harness import EEG_EDGES, RATE

from xband._core.routes.adaptive import TUNED, AdaptiveWeights, Tuning
from xband._core.routes.taper_bank import TaperBank
from xband._prolate.tapered_band import TaperedBand, centred_times, default_count

Power = Callable[[Tuning], np.ndarray]
RNG = np.random.default_rng(0)
# Passing a limit by a tenth costs as much as this does in the mean log error.
PENALTY = 0.05
# The factor by which the mean of delta in 2 s may be off, for each exponent of the spectrum.
STEEP_BIAS = {2: 1.08, 3: 1.35, 4: 1.95}


class Check(NamedTuple):
    name: str
    errors: Power
    limit: float | None  # without one, the errors count towards the mean


def power_of(values: np.ndarray, rate: float, edges: Sequence, detrend: str = "constant") -> Power:
    """Apply the tapers once, and give the (series, band) power as a function of the constants."""
    size = values.shape[-1]
    values = scipy.signal.detrend(values.reshape(-1, size), type=detrend)
    spans = [(low / rate if low else -high / rate, high / rate) for low, high in edges]
    cs = [np.pi * (high - low) * (size - 1) / 2 for low, high in spans]
    bands = tuple(
        TaperedBand(*each, c, default_count(c)) for each, c in zip(spans, cs, strict=True)
    )
    bank = TaperBank(size, bands, "adaptive")
    terms = bank.squares((values @ bank.sampled(centred_times(size))).swapaxes(1, 2))
    scales = np.array([2 if low else 1 for low, _ in edges]) / size
    return lambda tuning: (
        AdaptiveWeights(bank.fitted_families, bands, size, tuning).energies(*terms).T * scales
    )


def compare(
    name: str, power: Power, truth: object, summary: Callable, limit: float | None
) -> Check:
    return Check(name, lambda tuning: np.atleast_1d(summary(power(tuning) / truth)), limit)


def rms(ratios: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean((ratios - 1) ** 2, axis=0))


def bias(ratios: np.ndarray) -> np.ndarray:
    return np.abs(np.log(ratios.mean(axis=0)))


def worst(ratios: np.ndarray) -> np.ndarray:
    return np.abs(ratios - 1).max()


def tones() -> Iterator[Check]:
    distance, phases = np.linspace(-2, 2, 41), np.arange(4)[:, None] * np.pi / 4
    for lower, upper in ((6, 6), (6.4, 17), (34.7, 8), (100, 7.5)):
        edges = 0.25 + np.array([-lower, 0, upper]) / 599
        frequencies = np.r_[0.25 + distance / 599, (edges[1:] + edges[:-1]) / 2]
        sines = np.sqrt(2) * np.sin(
            2 * np.pi * frequencies[:, None, None] * np.arange(600) + phases
        )
        power, name = power_of(sines, 1, list(pairwise(edges))), f"tone at BT {lower} and {upper}"
        yield compare(f"{name}, both bands", power, 1, lambda r: worst(r.sum(axis=1)), 0.095)
        yield compare(f"{name}, on the edge", power, 0.5, lambda r: worst(r[80:84]), 0.09)
        yield compare(
            f"{name}, outside", power, 1, lambda r: [r[120:164, 0].max(), r[:44, 1].max()], 0.008
        )
        yield compare(
            f"{name}, mid-band", power, 1, lambda r: worst(np.r_[r[-8:-4, 0], r[-4:, 1]]), 0.009
        )
    hours = np.arange(360) + np.arange(0, 9000, 61)[:, None]
    for periods in ((23.9345, 12.4206), (25.8193, 12.4206), (23.9345, 12.0)):
        for sizes in np.array([(0.3, 1), (1, 1), (1, 0.4)]):
            tide = np.cos(2 * np.pi * hours[..., None] / periods) @ sizes
            power = power_of(tide, 24, [(0.8, 1.1), (1.8, 2.1)])
            yield compare(f"tides of {periods} h, {sizes}", power, sizes**2 / 2, worst, 0.028)


def noise(count: int) -> Iterator[Check]:
    for beta in range(5):
        for duration in (2, 10):
            values, truth = accuracy.simulate(beta, duration, count * 2 // duration // 4 * 4 + 4)
            power = power_of(values, RATE, EEG_EDGES)
            yield compare(f"1/f^{beta} in {duration} s", power, truth, rms, None)
            if beta == 0:
                yield compare(f"white noise in {duration} s, bias", power, truth, bias, 0.025)
        if beta > 1:
            values, truth = accuracy.simulate(beta, 2, count)
            for detrend in ("constant", "linear"):
                power = power_of(values, RATE, EEG_EDGES[:1], detrend)
                yield compare(
                    f"1/f^{beta}, {detrend}, bias", power, truth[0], bias, np.log(STEEP_BIAS[beta])
                )


def slow_waves(count: int) -> Iterator[Check]:
    t = np.arange(2 * RATE) / RATE
    for frequency, amplitude in ((0.1, 100), (0.2, 100), (0.3, 10), (0.3, 100), (0.4, 30)):
        wave = np.sin(2 * np.pi * (frequency * t + RNG.uniform(size=(count, 1))))
        values = amplitude * wave + RNG.standard_normal(wave.shape)
        for detrend in ("constant", "linear"):
            power, name = (
                power_of(values, RATE, [(1, 4)], detrend),
                f"{amplitude} at {frequency} Hz",
            )
            yield compare(f"slow wave of {name}, {detrend}", power, 6 / RATE, bias, np.log(2))


def both_sides(count: int) -> Iterator[Check]:
    """A drift below a band and mains above it can cancel in the tapers that measure the leak."""
    for seconds, mains in ((2, 60), (2, 50), (4, 60)):
        t, edges = np.arange(250 * seconds) / 250, [(13, 30), (30, 45)]
        frequencies = np.stack([RNG.uniform(0.1, 0.5, count), RNG.normal(mains, 0.05, count)])
        waves = np.sin(2 * np.pi * (frequencies[..., None] * t + RNG.uniform(size=(2, count, 1))))
        sizes = 10 ** RNG.uniform([[2], [1.5]], [[3.3], [3]], (2, count))
        values = RNG.standard_normal((count, t.size))
        clean = power_of(values, 250, edges)(TUNED)
        power = power_of(values + np.einsum("ws,wst->st", sizes, waves), 250, edges)
        yield compare(f"drift and {mains} Hz in {seconds} s", power, clean, np.max, 1.5)


def jumps(count: int) -> Iterator[Check]:
    """Only bands of few tapers are at risk. The steps in BT are twice those of edges.py."""
    walks = RNG.standard_normal((count, 256)).cumsum(axis=1)
    edges = [(1, 1 + product * 128 / 255) for product in np.arange(1, 4.5, 0.016)]
    power = power_of(np.r_[walks, walks.cumsum(axis=1)], 128, edges[:: 1 if count > 8 else 50])
    yield compare("jumps", power, 1, lambda r: np.abs(np.diff(np.log(r))).max(), 2 * np.log(1.3))


def real(folder: Path, count: int) -> Iterator[Check]:
    for case in recordings.cases(folder):
        windows = case.windows(case.values).reshape(-1, case.window)
        truth = np.stack([case.truth(*band)[0].ravel() for band in case.bands.values()], axis=-1)
        some = RNG.permutation(len(windows))[:count]
        power = power_of(windows[some], case.rate, list(case.bands.values()))
        yield compare(case.name, power, truth[some], rms, None)
        tilings = {12: ([1], [1 / 7, 1 / 2, 1]), 1: ([1 / 365.25], [1 / 365.25, 1 / 90, 1 / 10])}
        for edges in tilings.get(int(case.rate), ()):
            power = power_of(case.values, case.rate, list(pairwise([0, *edges, case.rate / 2])))
            variance, name = (
                case.values.var(axis=1)[:, None],
                f"{case.name}, {len(edges) + 1} tiles",
            )
            yield compare(name, power, variance, lambda r: worst(r.sum(axis=1)), 0.028)


def score(checks: Sequence[Check], tuning: Tuning, show: bool = False) -> float:
    logs, excess = [], 0.0
    for name, errors, limit in checks:
        found = errors(tuning)
        if limit is None:
            logs += [*np.log(found)]
        else:
            excess += np.sum(np.log(np.maximum(found / limit, 1)))
        if show:
            verdict = "" if limit is None or found.max() <= limit else f"  above {limit:.3g}"
            print(f"  {name:<46}", *(f"{each:6.3f}" for each in found), verdict)
    return float(np.mean(logs) + 10 * PENALTY * excess)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--search", type=int, default=0, metavar="N", help="try N sets of constants"
    )
    parser.add_argument("--quick", action="store_true", help="a tiny run, to check that it works")
    arguments = parser.parse_args()
    count, folder = 8 if arguments.quick else 2000, os.environ.get("XBAND_TEST_DATA")
    checks = [*tones(), *noise(count), *slow_waves(count // 4), *jumps(count // 8)]
    checks += both_sides(10 * count)
    checks += real(Path(folder), count) if folder else []
    best, least = TUNED, score(checks, TUNED)
    # The score has kinks, so a plain random search does better than one that fits a model. Each
    # step scales a few of the constants, and the steps shrink as it goes on.
    for spread in np.geomspace(0.25, 0.04, arguments.search):
        factors = np.exp(
            spread * RNG.standard_normal(len(best)) * (RNG.uniform(size=len(best)) < 0.2)
        )
        trial = Tuning(*(float(f"{each:.3g}") for each in best * factors))
        if trial != best and (found := score(checks, trial)) < least:
            best, least = trial, found
    print(f"score: {score(checks, best, show=True):.4f}\n{best}")


if __name__ == "__main__":
    main()
