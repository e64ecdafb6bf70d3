"""The calls that people wait for, on one core and on two, against peers."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.signal
import xarray as xr
from harness import (
    EEG_EDGES,
    RATE,
    Edges,
    is_quick,
    noise,
    on_one_core,
    peak_bytes,
    race,
    welch,
    xrft_spectrum,
)

import xband

DAILY = [(1 / 8, 1 / 2.5), (1 / 90, 1 / 30)]


class Case(NamedTuple):
    title: str
    data: xr.DataArray
    options: dict
    peers: dict[str, Callable[[xr.DataArray], object]]


def spectral_peers(rate: float, edges: Edges, segment: int) -> dict:
    return {
        "xrft": lambda data: xrft_spectrum(data, edges),
        "xrft, bare": lambda data: xrft_spectrum(data, edges, bare=True),
        "SciPy Welch": lambda data: welch(data.values, segment, rate, edges),
    }


def cases(quick: bool) -> Iterator[Case]:
    rng, eeg = np.random.default_rng(0), {"bands": "eeg"}
    # One segment an epoch is Welch at its fastest.
    peers = spectral_peers(RATE, EEG_EDGES, 2 * RATE)
    yield Case("One series of 2 s", noise(time=2 * RATE), eeg, peers)
    yield Case("Epochs of 2 s", noise(series=2 if quick else 19200, time=2 * RATE), eeg, peers)
    peers = spectral_peers(RATE, EEG_EDGES, 4 * RATE)
    yield Case("Epochs of 30 s", noise(series=2 if quick else 1920, time=30 * RATE), eeg, peers)

    field = noise(1, series=2 if quick else 400, time=3650)
    field.values = scipy.signal.lfilter([1], [1, -0.8], field)
    yield Case("Daily field", field, {"bands": DAILY}, spectral_peers(1, DAILY, 512))

    def interpolated(data: xr.DataArray) -> np.ndarray:
        return welch(data.interpolate_na("time").fillna(0).values, 512, 1, DAILY)

    masks = {
        "0.1% missing": rng.random(field.shape) < 0.001,
        "a fifth missing in runs": np.repeat(rng.random((len(field), 730)) < 0.2, 5, axis=1),
    }
    options, peers = {"bands": DAILY, "max_missing": 0.3}, {"interpolate and Welch": interpolated}
    for name, mask in masks.items():
        yield Case(f"Daily field, {name}", field.where(~mask), options, peers)

    uneven = field[:20, :1000].assign_coords(time=np.cumsum(rng.gamma(4, 0.25, 1000)))
    steps = np.arange(uneven.time[0], uneven.time[-1])
    peers = {"interpolate and Welch": lambda data: interpolated(data.interp(time=steps))}
    yield Case("Irregular series", uneven, {"bands": DAILY, "irregular": True}, peers)


def compare(case: Case, rounds: int) -> None:
    ours = functools.partial(xband.power, case.data, **case.options)
    work = {"power": ours, "power, one core": on_one_core(ours)}
    work |= {name: functools.partial(peer, case.data) for name, peer in case.peers.items()}
    times = race(work, rounds)
    print(f"\n{case.title}, {dict(case.data.sizes)}")
    for name, taken in times.items():
        ratio, peak = taken / times["power"], peak_bytes(work[name]) / 1e6
        print(f"  {name:<24}{taken * 1e3:10.2f} ms{ratio:8.2f} × power{peak:8.1f} MB")


def main() -> None:
    quick = is_quick(__doc__)
    for case in cases(quick):
        compare(case, rounds=1 if quick else 7)


if __name__ == "__main__":
    main()
