"""The calls that people wait for, on one core, against an earlier release and a Welch script."""

import functools
import importlib
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from types import ModuleType

import numpy as np
import scipy.signal
import xarray as xr
from harness import is_quick, noise, peak_bytes, race, report, xrft_spectrum
from threadpoolctl import threadpool_limits

import xband

RELEASE = "e957c1d"
DAILY = [(1 / 8, 1 / 2.5), (1 / 90, 1 / 30)]
# The five "eeg" bands have this many real tapers in 2 s. Each is even or odd, and so is applied to
# half of a folded record.
EPOCH_TAPERS = 278


def released(folder: Path) -> ModuleType:
    """Import the release from the repository's history, beside the xband that is installed."""

    def unload() -> dict[str, ModuleType]:
        names = [name for name in sys.modules if name.split(".")[0] == "xband"]
        return {name: sys.modules.pop(name) for name in names}

    command = ["git", "archive", "--output", str(folder / "release.zip"), RELEASE, "xband"]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
    current = unload()
    sys.path.insert(0, str(folder / "release.zip"))
    module = importlib.import_module("xband")
    sys.path.pop(0)
    unload()
    sys.modules.update(current)
    return module


def welch(data: xr.DataArray) -> list[np.ndarray]:
    frequencies, density = scipy.signal.welch(data.fillna(0).values, nperseg=512)
    chosen = ((low <= frequencies) & (frequencies < high) for low, high in DAILY)
    return [density[..., each].sum(axis=-1) * frequencies[1] for each in chosen]


def compare(
    title: str, data: xr.DataArray, versions: dict, peers: dict, rounds: int, **given
) -> None:
    work = {name: functools.partial(each.power, data, **given) for name, each in versions.items()}
    others = {name: functools.partial(peer, data) for name, peer in peers.items()}
    loops = {
        name: lambda call=call: [call() for _ in range(1 if data.ndim > 1 else 100)]
        for name, call in (work | others).items()
    }
    report(title, race(loops, rounds), "power")
    peaks = (f"{name} {peak_bytes(call) / 1e6:.1f} MB" for name, call in work.items())
    print("  peak memory:", ", ".join(peaks))


def main() -> None:
    quick, rng = is_quick(__doc__), np.random.default_rng(0)
    warnings.simplefilter("ignore")  # Two versions register one accessor.
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        versions = {"power": xband} | ({} if quick else {RELEASE: released(Path(folder))})
        run = functools.partial(compare, versions=versions, rounds=1 if quick else 5)

        field = noise(1, series=2 if quick else 400, time=3650)
        field.values = scipy.signal.lfilter([1], [1, -0.8], field)
        masks = {
            "0.1% missing": rng.random(field.shape) < 0.001,
            "a fifth missing in runs": np.repeat(rng.random((len(field), 730)) < 0.2, 5, axis=1),
        }
        script = {"interpolate and Welch": lambda data: welch(data.interpolate_na("time"))}
        for name, mask in masks.items():
            title = f"{len(field)} series of 3,650 days, {name}"
            run(title, field.where(~mask), peers=script, bands=DAILY, max_missing=0.3)

        uneven = field[:20, :1000].assign_coords(time=np.cumsum(rng.gamma(4, 0.25, 1000)))
        steps = np.arange(uneven.time[0], uneven.time[-1])
        script = {"interpolate and Welch": lambda data: welch(data.interp(time=steps))}
        title = f"{len(uneven)} irregular series of 1,000 samples"
        run(title, uneven, peers=script, bands=DAILY, irregular=True)

        peers = {"xrft": xrft_spectrum}
        run("One series of 512 samples, 100 times", noise(time=512), peers=peers, bands="eeg")
        long = noise(series=2 if quick else 1920, time=7680)
        run("Epochs of 30 s", long, peers=peers, bands="eeg")
        tapers = rng.standard_normal((256, EPOCH_TAPERS // 2))
        peers["bare product"] = lambda data: data.values.reshape(-1, 256) @ tapers
        run(
            "Epochs of 2 s", noise(series=2 if quick else 19200, time=512), peers=peers, bands="eeg"
        )


if __name__ == "__main__":
    main()
