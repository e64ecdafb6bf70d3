"""The time and the peak memory of xband's calls, on two cores and on one, beside their peers.

To compare two commits, run this with --json and with PYTHONPATH naming a checkout of the older
one. Then run it on the newer one with --compare.
"""

import argparse
import contextlib
import importlib.util
import json
import tempfile
import traceback
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import harness
import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr
from harness import EEG_EDGES, RATE, Edges
from threadpoolctl import ThreadpoolController

import xband

Call = Callable[[xr.DataArray], object]

MINUTE, HOUR, WINDOW = 60 * RATE, 3600 * RATE, 30 * RATE  # in samples
DAILY_EDGES = [(1 / 8, 1 / 2.5), (1 / 90, 1 / 30)]
POISSON_EDGES = [(0.01, 0.04), (0.04, 0.1), (0.1, 0.2), (0.2, 0.35)]
# With --quick, an input has at most these sizes, and at most 2 along any other dimension.
QUICK_SIZES = {"time": MINUTE, "samples": 600, "years": 16, "lat": 4}
THREAD_POOLS = ThreadpoolController()
FILES = contextlib.ExitStack()  # An input's files are removed when its case ends.


class Case(NamedTuple):
    name: str  # as group/case
    make: partial  # It makes the input, and its keywords are the sizes.
    call: Call
    peers: Mapping[str, Call] = {}
    baseline: str = "xband"  # Every time is also printed as a multiple of this one's.
    prepare: Call | None = None  # It is applied to xband's input alone, and is not timed.
    first_call: bool = False  # whether to time the call with an empty cache too
    rounds: int = 5


# The inputs


def noise(rate: int = RATE, dtype: str = "float64", **sizes: int) -> xr.DataArray:
    values = np.random.default_rng(0).standard_normal(tuple(sizes.values()))
    time = np.arange(sizes["time"]) / rate
    return xr.DataArray(values.astype(dtype, copy=False), {"time": time}, tuple(sizes))


def random_walk(**sizes: int) -> xr.DataArray:
    white = noise(**sizes)
    return white.copy(data=white.values.cumsum(axis=-1))


def like_eeg(**sizes: int) -> xr.DataArray:
    """Noise whose spectrum falls with frequency."""
    return random_walk(**sizes) / 10 + noise(**sizes)


def daily(**sizes: int) -> xr.DataArray:
    white = noise(1, **sizes)
    return white.copy(data=scipy.signal.lfilter([1], [1, -0.8], white))


def daily_with_gaps(share: float, run: int, **sizes: int) -> xr.DataArray:
    return scattered(share, run)(daily(**sizes))


def uneven(series: int, samples: int) -> xr.DataArray:
    steps = np.random.default_rng(1).gamma(4, 0.25, samples)
    return daily(series=series, time=samples).assign_coords(time=np.cumsum(steps))


def poisson(samples: int) -> xr.DataArray:
    """Red noise with its knee at 0.03 cycles per mean step, read at random from a fine grid."""
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(1, samples))
    grid = np.arange(0, times[-1] + 1, 1 / 16)
    lag1 = np.exp(-2 * np.pi * 0.03 / 16)
    fine = scipy.signal.lfilter([1], [1, -lag1], rng.standard_normal(grid.size))
    return xr.DataArray(np.interp(times, grid, fine), {"time": times})


def globe(is_lazy: bool, time: int, lat: int, lon: int) -> xr.DataArray:
    latitudes = (np.arange(lat) + 0.5) / lat * 180 - 90
    field = noise(8, time=time, lat=lat, lon=lon).assign_coords(lat=latitudes)
    return field.chunk(lat=24) if is_lazy else field


def yearly_files(years: int, lat: int, lon: int) -> xr.DataArray:
    folder = FILES.enter_context(tempfile.TemporaryDirectory())
    paths = harness.write_archive(Path(folder), years, (lat, lon))
    return FILES.enter_context(xr.open_mfdataset(paths)).tas


def scattered(share: float, run: int = 1, is_shared: bool = False) -> Call:
    """Remove this share of the samples at random, in runs, and from every series alike or not."""

    def remove(data: xr.DataArray) -> xr.DataArray:
        series = () if is_shared else data.shape[:-1]
        is_lost = np.random.default_rng(1).random((*series, data.shape[-1] // run)) < share
        return data.copy(data=np.where(np.repeat(is_lost, run, axis=-1), np.nan, data))

    return remove


def ragged(trial: int, time: int) -> xr.DataArray:
    """Trials that are padded with NaN. The shortest has 3/8 of the longest's length."""
    lengths = np.random.default_rng(1).integers(3 * time // 8, time, (trial, 1))
    return like_eeg(trial=trial, time=time).where(np.arange(time) < lengths)


def three_gaps(is_shared: bool) -> Call:
    """Remove three stretches, each of 2% of the record."""

    def remove(data: xr.DataArray) -> xr.DataArray:
        series = () if is_shared else data.shape[:-1]
        starts = np.random.default_rng(1).random((3, *series, 1))
        place = np.arange(data.shape[-1]) / data.shape[-1]
        is_lost = ((place > starts) & (place < starts + 0.02)).any(axis=0)
        return data.copy(data=np.where(is_lost, np.nan, data))

    return remove


# xband's calls


def call(function: str, *arguments: object, **options: object) -> Call:
    """The function is looked up when it is called, since an older xband may lack it."""

    def computed(data: xr.DataArray) -> object:
        result = getattr(xband, function)(data, *arguments, **options)
        return result.compute() if data.chunks else result

    return computed


def power_between(edges: np.ndarray) -> Call:
    return lambda data: xband.power(data, xband.Band.from_edges(edges))


def inertial_power(field: xr.DataArray) -> xr.DataArray:
    coriolis = 2 * abs(np.sin(np.deg2rad(field.lat)))  # in cycles per day
    return xband.power(field, (0.8 * coriolis, 1.2 * coriolis)).compute()


def lazy_windows(data: xr.DataArray) -> xr.DataArray:
    return xband.power(data.chunk(time=100_000), "eeg", window="30s")


def task_by_task(lazy: xr.DataArray) -> xr.DataArray:
    """With one task at a time, the peak of memory is that of the largest task."""
    return lazy.compute(scheduler="synchronous")


# The peers


def welch(segment: int, rate: float = RATE, edges: Edges = EEG_EDGES) -> Call:
    return lambda data: harness.welch(data.values, segment, rate, edges)


def welch_by_trial(data: xr.DataArray) -> list[np.ndarray]:
    return [harness.welch(trial[~np.isnan(trial)], RATE) for trial in data.values]


def welch_in_windows(data: xr.DataArray) -> np.ndarray:
    return harness.welch(data.values.reshape(len(data), -1, WINDOW), 4 * RATE)


def welch_across_gaps(data: xr.DataArray) -> np.ndarray:
    return harness.welch(data.interpolate_na("time").fillna(0).values, 512, 1, DAILY_EDGES)


def welch_on_a_grid(data: xr.DataArray) -> np.ndarray:
    return welch_across_gaps(data.interp(time=np.arange(data.time[0], data.time[-1])))


def xrft_power(data: xr.DataArray, edges: Edges, is_bare: bool) -> np.ndarray:
    """Unless it is bare, it has a Hann window and the mean removed, as real records need."""
    import xrft

    options = {"window": "hann", "window_correction": True, "detrend": "constant"}
    with warnings.catch_warnings(action="ignore"):  # xrft uses what xarray has deprecated.
        found = xrft.power_spectrum(data, "time", "time", **({} if is_bare else options))
    return harness.integrate(found.freq_time.values, found.values, edges)


def spectral(segment: int, rate: float = RATE, edges: Edges = EEG_EDGES) -> dict[str, Call]:
    return {
        "xrft": partial(xrft_power, edges=edges, is_bare=False),
        "xrft, bare": partial(xrft_power, edges=edges, is_bare=True),
        "Welch": welch(segment, rate, edges),
    }


def by_hand(data: xr.DataArray, rate: int) -> np.ndarray:
    """The fastest band power that an expert would write: Hann, rfft and bin sums, in blocks."""
    size = data.shape[-1]
    rows = data.values.reshape(-1, size)
    window = scipy.signal.get_window("hann", size).astype(data.dtype)
    cuts = np.searchsorted(scipy.fft.rfftfreq(size, 1 / rate), np.unique(EEG_EDGES))

    def sums(block: np.ndarray) -> np.ndarray:
        block = block - block.mean(axis=1, keepdims=True)
        block *= window
        spectrum = scipy.fft.rfft(block, overwrite_x=True)[:, : cuts[-1]]
        return np.add.reduceat(spectrum.real**2 + spectrum.imag**2, cuts[:-1], axis=1)

    with ThreadPoolExecutor(2) as pool:
        parts = pool.map(sums, np.array_split(rows, max(rows.size // 2**17, 1)))
    return np.concatenate(list(parts)) * 2 / (size * np.sum(window**2))


def for_epochs(segment: int, rate: int = RATE) -> dict[str, Call]:
    others = {"energy": ENERGY, "interval": call("interval", "eeg")}
    return spectral(segment, rate) | others | {"by hand": partial(by_hand, rate=rate)}


def filtered(data: xr.DataArray) -> list[np.ndarray]:
    return [harness.butterworth(data.values, RATE, band) for band in EEG_EDGES]


def filtered_covariance(data: xr.DataArray) -> list[np.ndarray]:
    passed = (harness.butterworth(data.values, RATE, band) for band in EEG_EDGES)
    return [each @ each.swapaxes(1, 2) / data.shape[-1] for each in passed]


def multitaper_coherence(data: xr.DataArray) -> object:
    from mne_connectivity import spectral_connectivity_epochs

    low, high = zip(*EEG_EDGES, strict=True)
    options = {"method": "coh", "mode": "multitaper", "faverage": True, "verbose": "error"}
    return spectral_connectivity_epochs(data.values, sfreq=RATE, fmin=low, fmax=high, **options)


# The table

POWER, ENERGY = call("power", "eeg"), call("energy", "eeg")
TRIALS = partial(noise, trial=300, channel=64, time=2 * RATE)
ONE_MINUTE = partial(noise, channel=64, time=MINUTE)
MNE = {"MNE multitaper": lambda data: harness.multitaper(data.values)}


def epoch_cases() -> list[Case]:
    """For epochs of 2 s, Welch takes one segment, which is its fastest."""
    peers = for_epochs(2 * RATE)
    long = partial(noise, series=1920, time=WINDOW)
    at_500 = partial(noise, 500, trial=150, channel=64, time=1000)
    at_1000 = partial(noise, 1000, trial=150, channel=64, time=2000)
    walks = partial(random_walk, series=19_200, time=2 * RATE)
    long_walks = partial(random_walk, series=1280, time=WINDOW)
    in_chunks = partial(xr.DataArray.chunk, trial=50)
    return [
        Case("epochs/one", partial(noise, time=2 * RATE), POWER, spectral(2 * RATE)),
        Case("epochs/2s", TRIALS, POWER, peers | MNE),
        Case("epochs/float32", partial(TRIALS, RATE, "float32"), POWER, peers),
        Case("epochs/dask", TRIALS, POWER, {"in memory": POWER}, "in memory", in_chunks),
        Case("epochs/500Hz", at_500, POWER, for_epochs(1000, 500)),
        Case("epochs/1kHz", at_1000, POWER, for_epochs(2000, 1000)),
        Case("epochs/30s", long, POWER, for_epochs(4 * RATE)),
        Case("energy/walk-2s", walks, ENERGY, {"power": POWER}, "power"),
        Case("energy/walk-30s", long_walks, ENERGY, {"power": POWER}, "power"),
    ]


def daily_cases() -> list[Case]:
    sizes = {"series": 400, "time": 3650}
    few = partial(daily_with_gaps, 0.001, 1, **sizes)
    fifth = partial(daily_with_gaps, 0.2, 5, **sizes)
    irregular = partial(uneven, series=20, samples=1000)
    whole = call("power", DAILY_EDGES)
    gappy = call("power", DAILY_EDGES, max_missing=0.3)
    off_grid = call("power", DAILY_EDGES, irregular=True)
    return [
        Case("daily/whole", partial(daily, **sizes), whole, spectral(512, 1, DAILY_EDGES)),
        Case("daily/few-missing", few, gappy, {"interpolate and Welch": welch_across_gaps}),
        Case("daily/fifth-missing", fifth, gappy, {"interpolate and Welch": welch_across_gaps}),
        Case("daily/irregular", irregular, off_grid, {"interpolate and Welch": welch_on_a_grid}),
    ]


def band_cases() -> list[Case]:
    first = partial(Case, make=ONE_MINUTE, peers=MNE, baseline="MNE multitaper", first_call=True)
    bins = {"Welch": lambda data: scipy.signal.welch(data.values, RATE, nperseg=2 * RATE)}
    later = partial(Case, make=ONE_MINUTE, peers=bins, baseline="Welch")
    one_band = {"one band": call("power", (0.8, 1.2))}
    inertial = partial(Case, call=inertial_power, peers=one_band, baseline="one band")
    return [
        first("first/one-width", call=power_between(np.arange(1, 42))),
        first("first/all-widths", call=power_between(np.cumsum(np.linspace(0.5, 1.6, 41)))),
        first("first/spectrum", call=call("spectrum")),
        later("bands/spectrum", call=call("spectrum")),
        later("bands/64-bins", call=call("spectrum", resolution=2)),
        later("bands/256-bins", call=call("spectrum", resolution=0.5)),
        later("bands/1024-bins", call=call("spectrum", resolution=0.125)),
        later("bands/peak", call=call("peak", "alpha")),
        inertial("bands/latitude", partial(globe, False, time=2920, lat=72, lon=144)),
        inertial("bands/latitude-dask", partial(globe, True, time=2920, lat=72, lon=144)),
    ]


def long_cases() -> list[Case]:
    peers = {"Welch": welch(4 * RATE), "bare FFT": lambda data: scipy.fft.rfft(data.values)}
    whole = partial(Case, call=POWER, peers=peers, first_call=True)
    short, long = (partial(noise, channel=8, time=hours * HOUR) for hours in (2, 20))
    windowed = call("power", "eeg", window="30s")
    bandpass = partial(
        Case, call=call("bandpass", "eeg"), peers={"sosfiltfilt": filtered}, baseline="sosfiltfilt"
    )
    irregular = call("power", POISSON_EDGES, irregular=True)
    return [
        whole("long/6min", partial(noise, channel=64, time=6 * MINUTE)),
        whole("long/1h", partial(noise, channel=64, time=HOUR)),
        Case("windows/2h", short, windowed, {"Welch": welch_in_windows}),
        Case("windows/20h", long, windowed),
        Case("windows/2h-by-task", short, task_by_task, prepare=lazy_windows, rounds=1),
        Case("windows/20h-by-task", long, task_by_task, prepare=lazy_windows, rounds=1),
        bandpass("bandpass/2s", partial(noise, series=6400, time=2 * RATE)),
        bandpass("bandpass/10min", partial(noise, series=16, time=10 * MINUTE)),
        bandpass("bandpass/4h", partial(noise, series=1, time=4 * HOUR)),
        Case("irregular/100k", partial(poisson, samples=10**5), irregular, rounds=1),
        Case("irregular/million", partial(poisson, samples=10**6), irregular, rounds=1),
    ]


def gap_cases() -> list[Case]:
    def case(name: str, make: partial, work: Call, remove: Call) -> Case:
        return Case(f"gaps/{name}", make, work, {"no gaps": work}, "no gaps", remove)

    long = partial(like_eeg, series=64, time=10 * MINUTE)
    medium = partial(like_eeg, series=320, time=WINDOW)
    short = partial(like_eeg, series=6400, time=2 * RATE)
    power = call("power", "eeg", max_missing=0.4)
    coherence = call("coherence", "eeg", between="channel", max_missing=0.1)
    return [
        case("10min-shared", long, power, three_gaps(is_shared=True)),
        case("10min-different", long, power, three_gaps(is_shared=False)),
        case("10min-hundredth", long, power, scattered(0.01)),
        case("10min-fifth", long, power, scattered(0.2)),
        case("30s-shared", medium, power, three_gaps(is_shared=True)),
        case("30s-different", medium, power, three_gaps(is_shared=False)),
        case("30s-hundredth", medium, power, scattered(0.01)),
        case("30s-fifth", medium, power, scattered(0.2)),
        case("2s-hundredth", short, power, scattered(0.01)),
        case("2s-fifth", short, power, scattered(0.2)),
        case("packets-shared", ONE_MINUTE, coherence, scattered(0.01, 8, is_shared=True)),
        case("packets-different", ONE_MINUTE, coherence, scattered(0.01, 8)),
        Case(
            "ragged/trials",
            partial(ragged, trial=1000, time=4 * RATE),
            call("power", "eeg"),
            {"Welch": welch_by_trial},
            "Welch",
            first_call=True,
        ),
    ]


def pair_cases() -> list[Case]:
    covariance = call("covariance", "eeg", between="channel")
    coherence = call("coherence", "eeg", between="channel", over="trial")
    products = {"Butterworth and a product": filtered_covariance}
    is_installed = importlib.util.find_spec("mne_connectivity")
    connectivity = {"mne-connectivity": multitaper_coherence} if is_installed else {}
    return [
        Case("pairs/covariance", TRIALS, covariance, products),
        Case("pairs/covariance-100", partial(TRIALS, trial=100), covariance, products),
        Case("pairs/coherence", TRIALS, coherence, connectivity, rounds=3),
        Case("pairs/meg", partial(TRIALS, trial=1000, channel=306), coherence, rounds=1),
    ]


def stream_cases() -> list[Case]:
    files = partial(yearly_files, years=60, lat=128, lon=240)
    peers = {
        "var": lambda field: field.var("time").compute(),
        "energy": call("energy", "enso", detrend="constant"),
        "interval": call("interval", "enso"),
    }
    return [
        Case("stream/60-years", files, call("power", "enso"), peers, "var", rounds=3),
        Case("stream/30-years", partial(files, years=30), call("power", "enso"), rounds=1),
    ]


CASES = [
    *epoch_cases(),
    *daily_cases(),
    *band_cases(),
    *long_cases(),
    *gap_cases(),
    *pair_cases(),
    *stream_cases(),
]


# Running the cases


def contenders(case: Case, data: xr.DataArray) -> dict[str, harness.Work]:
    ours = partial(case.call, case.prepare(data) if case.prepare else data)

    def on_one_core() -> object:
        with THREAD_POOLS.limit(limits=1):  # xband takes no more threads than BLAS is allowed.
            return ours()

    def with_empty_cache() -> object:
        xband.cache_clear()
        return ours()

    work = {"xband": ours, "xband, one core": on_one_core}
    if case.first_call:
        work["xband, first call"] = with_empty_cache
    return work | {name: partial(peer, data) for name, peer in case.peers.items()}


def run(case: Case, quick: bool, earlier: Mapping[str, float]) -> dict[str, float]:
    """Print a line for each contender, and return their times in seconds."""
    sizes = case.make.keywords
    if quick:
        sizes = {dim: min(size, QUICK_SIZES.get(dim, 2)) for dim, size in sizes.items()}
    print(f"\n{case.name}, {sizes}", flush=True)
    work = contenders(case, case.make(**sizes))
    times = harness.race(work, 1 if quick else case.rounds)
    for name, taken in times.items():
        peak = harness.peak_bytes(work[name])
        line = f"  {name:<26}{taken * 1e3:10.2f} ms{peak / 1e6:8.1f} MB"
        line += f"{taken / times[case.baseline]:8.2f} × {case.baseline}"
        if name in earlier:
            line += f"{taken / earlier[name]:8.2f} × the earlier run"
        print(line)
    print(f"  xband's result holds {work['xband']().nbytes / 1e6:.1f} MB")
    return times


def main() -> None:
    names = [case.name for case in CASES]
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Cases: {', '.join(names)}")
    parser.add_argument("names", nargs="*", help="cases or groups, such as epochs/2s or gaps")
    parser.add_argument("--quick", action="store_true", help="a tiny run, to check that it works")
    parser.add_argument("--json", type=Path, help="write the times to this file")
    parser.add_argument("--compare", type=Path, help="a file that --json wrote in an earlier run")
    options = parser.parse_args()

    chosen = [] if options.names else CASES
    for name in options.names:
        matches = [case for case in CASES if name in (case.name, case.name.split("/")[0])]
        if not matches:
            parser.error(f"no case or group is named {name!r}; --help lists them")
        chosen += matches
    earlier = {}
    if options.compare:
        saved = json.loads(options.compare.read_text())
        if saved["quick"] != options.quick:
            parser.error("runs with and without --quick have different inputs")
        earlier = saved["seconds"]

    library = f"xband {xband.__version__} in {Path(xband.__file__).parent}"
    print(library)
    warnings.simplefilter("ignore", xband.MissingDataWarning)  # A few short series lose a band.
    times, failed = {}, []
    for case in chosen:
        try:
            with FILES:
                times[case.name] = run(case, options.quick, earlier.get(case.name, {}))
        except Exception:  # An older xband may lack one call, and the other cases still count.
            traceback.print_exc()
            failed.append(case.name)
    if options.json:
        saved = {"library": library, "quick": options.quick, "seconds": times}
        options.json.write_text(json.dumps(saved, indent=2))
    if failed:
        raise SystemExit(f"These cases failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
