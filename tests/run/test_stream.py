"""Slow bands over chunks along time: one pass, and the values that whole series give."""

import functools
from collections import Counter

import dask.array as dsa
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import peak_bytes, record, red_noise

import xband

SLOW = [(None, 0.1), (0.2, 0.5)]
CALLS = {
    "power": lambda be: be.power(SLOW),
    "shares": lambda be: be.power(SLOW, relative="total", detrend="linear"),
    "raw": lambda be: be.power(SLOW, relative="total", detrend=None),
    "energy": lambda be: be(SLOW, detrend="linear"),
    "norm": lambda be: be.norm(SLOW, method="complete", detrend="constant"),
    "interval": lambda be: be.interval(SLOW).to_dataarray(),
    "red noise": lambda be: be.significance(SLOW).to_dataarray(),
    "red noise, less a line": lambda be: be.significance(SLOW, detrend="linear").to_dataarray(),
    "red noise, raw": lambda be: be.significance(SLOW, detrend=None).to_dataarray(),
    "power law": lambda be: be.significance(SLOW[1], "power_law", fit=(0.1, 0.8)).to_dataarray(),
    "filled": lambda be: be.power(SLOW, max_missing=0.1),
}


@pytest.mark.filterwarnings("ignore::xband.MissingDataWarning")
@pytest.mark.filterwarnings("ignore:1 value.* slow wave")  # An offset that is left in can leak.
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("chunks", [{"time": 365}, {"time": 7, "trial": 1}, {"time": (1, 2998, 2)}])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_streaming_gives_the_values_of_whole_series(call, chunks, dtype, rng, no_compute):
    values = 1e4 + rng.standard_normal((2, 4, 3001)).cumsum(axis=2)
    values[0, 0], values[0, 1, 0], values[0, 2, 999] = np.nan, np.nan, 9.969209968386869e36
    values[0, 3] = 273.15
    data = record(values.astype(dtype)).transpose("time", ...).copy()
    with no_compute():
        lazy = CALLS[call](data.chunk(chunks).bandenergy)
    assert any("bandenergy-sums" in name for name in lazy.data.dask.layers) == (call != "filled")
    expected = CALLS[call](data.bandenergy)
    assert_allclose(lazy, expected, rtol=1e-9, atol=1e-20)


@pytest.mark.parametrize(("size", "streams"), [(50_000, True), (200_000, False)])
def test_long_chunks_need_no_long_tables(size, streams, rng):
    data, band = record(rng.standard_normal(size)), (0.01, 0.03)
    lazy = data.chunk(time=size // 2).bandenergy.power(band)
    assert any("bandenergy-sums" in name for name in lazy.data.dask.layers) == streams
    assert_allclose(lazy, data.bandenergy.power(band), rtol=1e-9)


def test_streamed_lag_one_spans_the_chunks_and_their_parts(rng):
    values = red_noise(rng, 0.9, 3, 20_000)
    data = record(100 * values + 7).assign_attrs(scale_factor=0.01).chunk(time=(9000, 1000, 10_000))
    with pytest.warns(xband.InputWarning, match="taken as packed"):
        found = xband.significance(data, (0.01, 0.03)).compute()
    values -= values.mean(axis=1, keepdims=True)
    earlier, later = values[:, :-1], values[:, 1:]
    assert "streaming" in found.plan
    expected = 2 * np.sum(earlier * later, axis=1) / np.sum(earlier**2 + later**2, axis=1)
    assert_allclose(found.lag1, expected, rtol=1e-10)


def test_steep_trend_costs_a_streamed_record_no_digits(rng):
    noise = record(red_noise(rng, 0.7, 3000))
    clock, options = (noise + 1e4 * np.arange(3000)).chunk(time=701), {"detrend": "linear"}
    for call in (xband.significance, functools.partial(xband.power, relative="total")):
        found, expected = (call(each, SLOW[1], **options) for each in (clock, noise))
        assert "streaming" in found.plan
        xr.testing.assert_allclose(found, expected, rtol=1e-6)


def test_streaming_warns_as_whole_series_do(rng):
    data = record(rng.standard_normal((2, 3000))).chunk(time=500)
    with pytest.warns(xband.MissingDataWarning, match="2 series.*max_missing=0.1 "):
        data.where((data.time < 1) | (data.time >= 428 / 128)).bandenergy.power(SLOW).compute()
    assert_array_equal((0 * data + 0.1).bandenergy.power(SLOW), 0)


def archive(years, reads, cells=2000):
    def read(block_id=None):
        reads[block_id] += 1
        return np.random.default_rng(block_id).standard_normal((365, cells), np.float32)

    values = dsa.map_blocks(read, chunks=((365,) * years, (cells,)), meta=np.empty((0, 0), "f4"))
    return xr.DataArray(values, {"time": xr.date_range("1950", periods=365 * years)}, ("time", "x"))


@pytest.mark.parametrize("method", [xband.power, xband.significance])
def test_each_chunk_is_read_once_and_not_kept(method):
    reads = Counter()
    lazy = method(archive(60, reads), "enso")
    assert peak_bytes(lambda: lazy.compute(num_workers=2)) < 60 * 365 * 2000 * 4 / 4
    assert sorted(reads.values()) == [1] * 60


def test_regrouping_that_will_not_fit_is_warned_of_at_the_call(no_compute):
    huge = archive(60, Counter(), cells=10**8)
    with no_compute():
        with pytest.warns(UserWarning, match="GB of memory.*Client.*strips.*window="):
            huge[:, : 10**8].chunk(x=-1).bandenergy.power("synoptic")
        assert huge.bandenergy.power("enso").shape == (10**8,)
