import pickle

import dask
import dask.array as dsa
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from numpy.testing import assert_allclose
from reference import RATE, peak_bytes, record, under_a_slow_wave

import xband

CALLS = {
    "energy": lambda be: be("eeg", detrend="linear"),
    "norm": lambda be: be.norm((8, 13), method="complete"),
    "power": lambda be: be.power("eeg", relative=True, max_missing=0.1),
    "windows": lambda be: be.power("eeg", window=1.5, hop=0.2),
    "coefficients": lambda be: be.coefficients((8, 13)),
    "basis": lambda be: be((8, 13), basis=xband.Prolate(30)),
    "interval": lambda be: be.interval("eeg", max_missing=0.1).to_dataarray(),
    "significance": lambda be: be.significance("eeg", window=2).to_dataarray(),
    "covariance": lambda be: be.covariance("eeg", between="channel", window=1.5, hop=0.2),
    "bounds": lambda be: be.bounds("eeg", tail_energy=0.1).to_dataarray(),
}


def lazy_zeros(size, **others):
    """A record of any length that takes no memory."""
    values = dsa.zeros((*others.values(), size), chunks=(*others.values(), 10**7))
    return xr.DataArray(values, dims=(*others, "time"))


@pytest.mark.filterwarnings("ignore::xband.MissingDataWarning")
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    "chunks", [{}, {"trial": 1, "channel": 2}, {"time": 1}, {"time": (1, 200, 3, 96), "trial": 2}]
)
def test_any_chunking_is_lazy_and_gives_the_same(call, chunks, rng, no_compute):
    data = record(rng.standard_normal((3, 4, 300))).transpose("trial", "time", "channel")
    data[1, 40, 2] = np.nan
    xband.cache_clear()
    with no_compute():
        result = CALLS[call](data.chunk(chunks).bandenergy)
    assert isinstance(result.data, dsa.Array)
    assert xband.cache_info().misses == (call == "basis")
    expected = CALLS[call](data.bandenergy)
    assert result.dtype == expected.dtype
    xr.testing.assert_allclose(result.compute(), expected, rtol=1e-11)


def test_descriptions_never_read_the_values(no_compute):
    with no_compute():
        accessor = record(np.zeros(300)).chunk().bandenergy
        assert accessor.sampling().size == 300
        assert not accessor.tapers((8, 13)).chunks
        assert not accessor.response((8, 13)).chunks


def test_different_calls_on_one_array_do_not_share_tasks(rng):
    data = record(rng.standard_normal(300))
    variants = [{}, {"detrend": "linear"}, {"method": "complete"}, {"n_tapers": 3}]
    lazy = [data.chunk().bandenergy((8, 13), **options) for options in variants]
    assert_allclose(dask.compute(*lazy), [data.bandenergy((8, 13), **o) for o in variants])


def test_leakage_warning_waits_for_the_values(rng):
    result = under_a_slow_wave(rng).chunk().bandenergy("delta")
    with pytest.warns(xband.LeakageWarning):
        result.compute()


def test_under_the_processes_scheduler_a_warning_is_only_printed(rng, capfd):
    result = (
        under_a_slow_wave(rng)
        .chunk()
        .bandenergy("delta")
        .compute(scheduler="processes", num_workers=1)
    )
    assert "LeakageWarning" in capfd.readouterr().err
    assert result.isnull()


@pytest.mark.parametrize("options", [{}, {"window": 4, "hop": 0.5}])
@pytest.mark.parametrize("size", [2_000, 20_000])
def test_no_task_grows_with_the_record(size, options, rng):
    data, sizes = record(rng.standard_normal((5, 6, size))), []

    def watch(key, result, *_):
        sizes.append(getattr(result, "nbytes", 0))

    with dask.config.set({"array.chunk-size": "400kB"}), Callback(posttask=watch):
        result = data.chunk(time=500).bandenergy.power((8, 13), **options).compute()
    assert max(sizes) <= 400_000
    assert_allclose(result, data.bandenergy.power((8, 13), **options), rtol=1e-11)


def test_graph_of_a_thousand_chunks_is_small():
    values = dsa.zeros((1000, 64, 512), chunks=(1, 64, 512))
    data = xr.DataArray(values, dims=("trial", "channel", "time"))
    xband.power(data[0, 0].compute(), "eeg", sample_rate=256)  # tables in the cache stay there
    graph = xband.power(data, "eeg", sample_rate=256).data.__dask_graph__()
    assert len(pickle.dumps(dict(graph))) < 2_000_000
    # Schedulers send each task by itself, so none may hold an array of tapers.
    assert max(len(pickle.dumps(task)) for task in dict(graph).values()) < 5_000


def test_files_opened_together(tmp_path, rng):
    time = xr.date_range("2000-01-01", "2002-12-31")
    data = xr.DataArray(rng.standard_normal((time.size, 3)), {"time": time}, ("time", "x"), "t")
    for year, part in data.groupby("time.year"):
        part.to_netcdf(tmp_path / f"{year}.nc")
    with xr.open_mfdataset(sorted(tmp_path.glob("*.nc"))) as archive:
        result = archive.t.bandenergy.power(("2.5d", "8d")).compute()
    xr.testing.assert_allclose(result, data.bandenergy.power(("2.5d", "8d")))


@pytest.mark.parametrize("method", ["truncated", "adaptive"])
def test_eight_hours_of_eeg(method):
    t = np.arange(8 * 3600 * RATE) / RATE
    data = xr.DataArray(3 * np.sin(20 * np.pi * t) + np.sin(41 * np.pi * t), dims="time")
    result = data.bandenergy.power("eeg", sample_rate=RATE, method=method)
    assert_allclose(result, [0, 0, 4.5, 0.5, 0], rtol=1e-4, atol=1e-5)


def test_beyond_the_limit_the_refusal_names_the_way_out(no_compute):
    month = lazy_zeros(30 * 86400 * 128).bandenergy
    with no_compute():
        for call in (month.energy, month.power, month.coefficients, month.response):
            with pytest.raises(ValueError, match=r"limit of 2,000,000.*window=.*'complete'"):
                call((13, 30), sample_rate=RATE)
        assert month.energy("eeg", sample_rate=RATE, method="complete").shape == (5,)
        assert month.power("eeg", sample_rate=RATE, window="1h").shape == (720, 5)


@pytest.mark.parametrize("name", ["tapers", "coefficients"])
def test_too_many_tapers_to_form_are_refused_at_once(name):
    with pytest.raises(ValueError, match=r"GB of memory.*n_tapers=.*energy\(\)"):
        getattr(lazy_zeros(3600 * 256).bandenergy, name)((30, 45), sample_rate=256)


def test_too_many_coefficients_to_hold_are_refused_at_once():
    data = record(np.broadcast_to(0.0, (64, 200_000)))
    with pytest.raises(ValueError, match=r"GB of memory.*chunk the input"):
        data.bandenergy.coefficients((1, 60), window=4, hop=1 / RATE)


@pytest.mark.parametrize(
    "call",
    [
        lambda data: xband.power(data, "synoptic"),
        lambda data: xband.power(data.to_dataset(name="x"), ("1 year", None)),
        lambda data: xband.power(data, "synoptic", window="200d", hop="90d"),
        lambda data: xband.coefficients(data, "intraseasonal").real,
        lambda data: xband.interval(data, "synoptic"),
        lambda data: xband.significance(data, "synoptic"),
        lambda data: xband.bounds(data, "synoptic", tail_energy=0),
        lambda data: xband.coherence(data, "synoptic", data[:, 0, 0]),
        lambda data: xband.covariance(data[:, :, 0], "synoptic", between="lat"),
    ],
)
@pytest.mark.parametrize("rows", [(13,), (2, 7, 4)])
@pytest.mark.filterwarnings("ignore:The (codec `vlen-utf8`|dtype `StringDType)")
def test_lazy_result_saves_to_zarr(call, rows, tmp_path, rng):
    time = xr.date_range("2001-01-01", "2003-12-31")
    data = xr.DataArray(
        rng.standard_normal((time.size, 13, 4)), {"time": time}, ("time", "lat", "lon")
    )
    data = data.assign_coords(area=(("lat", "lon"), np.ones((13, 4))))
    with dask.config.set({"array.chunk-size": "100kB"}):
        result = call(data.chunk(time=(365, 365, 365), lat=rows))
    result = result if isinstance(result, xr.Dataset) else result.to_dataset(name="x")
    result.to_zarr(tmp_path / "a.zarr", consolidated=False)
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "a.zarr", consolidated=False), result)


def archive(chunks, size=14610, step="D"):
    values = dsa.zeros((size, 721, 1440), chunks=chunks, dtype="f4")
    time = xr.date_range("1980", periods=size, freq=step)
    return xr.DataArray(values, {"time": time}, ("time", "lat", "lon"))


@pytest.mark.filterwarnings("ignore:these bands need each series whole")
@pytest.mark.parametrize(
    "call",
    [
        lambda field, index: xband.coherence(field, "enso", index),
        lambda field, index: xband.covariance(index, "enso", field),
        lambda field, index: xband.covariance(index.chunk(), "enso", field, over="lon"),
        lambda field, index: xband.covariance(
            field.drop_isel(time=5), "enso", index.drop_isel(time=5), max_missing=0.1
        ),
        lambda field, index: xband.power(field, "synoptic", window="2 years", over="time"),
        lambda field, index: xband.significance(field, "enso"),
        lambda field, index: xband.bandpass(field, "enso"),
        lambda field, index: xband.spectrum(field),
    ],
)
def test_a_call_on_a_huge_archive_allocates_little(call, no_compute):
    field = archive((365, -1, -1))
    index = xr.DataArray(np.ones(field.time.size), {"time": field.time})
    with no_compute():
        assert peak_bytes(lambda: call(field, index)) < 30e6


@pytest.mark.parametrize("lazy", ["field", "index", "both"])
def test_series_that_broadcast_against_each_other_give_the_same_lazily(lazy, rng):
    field = record(rng.standard_normal((3, 4, 300)))
    for index in (record(rng.standard_normal(300)), field[:, 0].rename(trial="member")):
        x = field if lazy == "index" else field.chunk(channel=3, time=100)
        y = index if lazy == "field" else index.chunk(time=70)
        for options in ({}, {"over": "trial"}, {"window": 1, "hop": 0.5}):
            expected = xband.covariance(field, "alpha", index, **options)
            assert_allclose(xband.covariance(x, "alpha", y, **options), expected, atol=1e-12)
            swapped = xband.covariance(y, "alpha", x, **options)
            assert_allclose(swapped.transpose(*expected.dims), expected, atol=1e-12)


def test_bounds_take_little_more_memory_than_the_energy(rng):
    field = record(rng.standard_normal((2000, 3000), "f4")).chunk(time=1500)
    results = (xband.energy(field, (1, 1.2)), xband.bounds(field, (1, 1.2), tail_energy=0))
    with dask.config.set(scheduler="sync"):
        of_energy, of_bounds = (peak_bytes(each.compute) for each in results)
    assert of_bounds < of_energy + field.nbytes / 2


def test_a_stream_splits_a_large_grid():
    found = xband.power(archive((1, -1, -1), 1460, "12h"), "synoptic")
    assert "streaming" in found.plan
    # Each cell has two sums for each taper.
    assert np.prod(found.data.chunksize) * 2 * found.n_tapers.item() * 8 <= 2**25


def test_the_strips_of_a_stream_go_through_the_years_together(rng):
    values = dsa.random.default_rng(0).standard_normal((4000, 20, 40), chunks=(40, -1, -1))
    field = xr.DataArray(values, dims=("time", "lat", "lon"))
    with dask.config.set({"array.chunk-size": "100kB", "scheduler": "sync"}):
        lazy = xband.power(field, (0.001, 0.004), sample_rate=1)
        assert lazy.data.npartitions > 1
        assert_allclose(lazy, xband.power(field.compute(), (0.001, 0.004), sample_rate=1))
        assert peak_bytes(lazy.compute) < field.nbytes / 2
