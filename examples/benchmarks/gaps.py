"""What missing samples cost `power`, against the same data whole."""

import functools
import warnings

import numpy as np
import xarray as xr
from harness import RATE, is_quick, noise, race, report, seconds

import xband


def masks(shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Three gaps of 2% of the record each, the same in every series or not; and scattered ones."""
    place = np.arange(shape[-1]) / shape[-1]

    def long_gaps(*series: int) -> np.ndarray:
        starts = rng.uniform(size=(3, *series, 1))
        return ((place > starts) & (place < starts + 0.02)).any(axis=0)

    found = {"three long gaps": long_gaps(), "three each, all different": long_gaps(*shape[:-1])}
    scattered = {"1% scattered": 0.01, "a fifth scattered": 0.2}
    scattered = {name: rng.uniform(size=shape) < share for name, share in scattered.items()}
    return (found if shape[-1] > 10 * RATE else {}) | scattered


def compare(data: xr.DataArray, rounds: int) -> None:
    data = data.cumsum("time") / 10 + data  # falling with frequency, as EEG does
    inputs = {"whole": data}
    for name, mask in masks(data.shape, np.random.default_rng(1)).items():
        inputs[name] = data.copy(data=np.where(mask, np.nan, data))
    work = {
        name: lambda values=values: xband.power(values, "eeg", max_missing=0.4)
        for name, values in inputs.items()
    }
    report(f"{dict(data.sizes)}", race(work, rounds), "whole")


def pairs(data: xr.DataArray) -> None:
    """All pairs of channels, where 1% of the packets of 8 samples are dropped."""
    dropped = np.random.default_rng(1).uniform(size=(len(data), data.shape[1] // 8)) < 0.01
    masks = {"none": dropped & False, "the same in all": dropped[:1], "different in each": dropped}
    print(f"\nCoherence between all of {dict(data.sizes)}, with dropped packets")
    for name, mask in masks.items():
        gappy = data.copy(data=np.where(np.repeat(mask, 8, axis=1), np.nan, data))
        work = functools.partial(xband.coherence, gappy, "eeg", None, "channel", max_missing=0.1)
        print(f"  {name:<28}{min(seconds(work) for _ in range(2)):10.2f} s")


def growth(size: int) -> None:
    times = []
    for data in (noise(time=size), noise(time=10 * size)):
        data = data.where(np.random.default_rng(1).uniform(size=data.shape) > 0.05)
        work = functools.partial(xband.power, data, "eeg", max_missing=0.1)
        times.append(min(seconds(work) for _ in range(2)))
    print(f"\nWith 5% missing, {size:,} samples take {times[0]:.2f} s", end=", ")
    print(f"and ten times as many take {times[1] / times[0]:.1f} times as long")


def main() -> None:
    quick = is_quick(__doc__)
    warnings.simplefilter("ignore", xband.MissingDataWarning)  # A few short series lose a band.
    compare(
        noise(channel=1 if quick else 64, time=(70 if quick else 600) * RATE), 1 if quick else 5
    )
    compare(noise(series=2 if quick else 320, time=30 * RATE), 1 if quick else 5)
    compare(noise(trial=1 if quick else 100, channel=64, time=512), 1 if quick else 5)
    pairs(noise(channel=3 if quick else 64, time=60 * RATE))
    growth(2000 if quick else 10**6)


if __name__ == "__main__":
    main()
