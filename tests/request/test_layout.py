"""Gaps and pauses in the timestamps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import along, peak_bytes

BAND = (0.1, 0.3)


def bursts(every, count=10, length=512):
    return along((every * np.arange(count)[:, None] + np.arange(length) / 2).ravel(), units="s")


@pytest.mark.parametrize("every", [300, 300.17, 256.2, 1e7])
@pytest.mark.parametrize("form", ["as is", "lazy", "descending"])
def test_windows_start_afresh_after_each_gap(every, form):
    data = bursts(every)
    given = {"as is": data, "lazy": data.chunk(time=700), "descending": data[::-1]}[form]
    result = given.bandenergy.power(BAND, window="256s", skip_gaps=True)
    assert_allclose(result, [data[k * 512 :][:512].bandenergy.power(BAND) for k in range(10)], 1e-6)
    assert_allclose(result.time, every * np.arange(10) + 128)


def test_windows_between_gaps_hop_and_pass_over_short_segments():
    data = along(np.r_[0:100, 130:150, 207:292].astype(float))
    result = data.bandenergy.power(BAND, window=40, hop=25, skip_gaps=True)
    starts = np.array([0, 25, 50, 207, 232])
    assert_allclose(result.time, starts + 20)
    assert_allclose(
        result, [data.sel(time=slice(k, k + 39)).bandenergy.power(BAND) for k in starts]
    )
    with pytest.raises(ValueError, match=r"longest segment.*only 100"):
        data.bandenergy.power(BAND, window=101, skip_gaps=True)
    with pytest.raises(ValueError, match="needs a window"):
        data.bandenergy.power(BAND, skip_gaps=True)


@pytest.mark.parametrize(("every", "options"), [(300, {}), (300.17, {}), (300.17, {"window": 256})])
def test_refusal_names_both_ways_out(every, options):
    with pytest.raises(ValueError, match=r"index 511.*max_missing=.*skip_gaps=True"):
        bursts(every).bandenergy.power(BAND, **options)


@pytest.mark.parametrize("every", [300, 300.17, 200_000])
def test_bursts_give_their_mean_power_without_the_gaps_in_memory(every):
    data, results = bursts(every), []
    expected = np.mean([data[k * 512 :][:512].bandenergy.power(BAND) for k in range(10)])
    peak = peak_bytes(lambda: results.append(data.bandenergy.power(BAND, max_missing=0.999)))
    assert_allclose(results[0], expected, rtol=1e-6)
    assert peak < 200 * data.nbytes


def test_irregular_timestamps_are_not_taken_for_pauses(rng):
    with pytest.raises(ValueError, match="irregular"):
        along(rng.uniform(1, 2, 500).cumsum()).bandenergy.power(BAND, max_missing=0.5)


@pytest.mark.parametrize("hop", [20, 7, 50])
def test_windows_in_a_long_gap_are_nan_in_their_places(hop):
    whole, held = along(np.arange(3000.0)), np.r_[0:203, 1511:1800, 2950:3000]
    options = {"window": 20, "hop": hop, "max_missing": 0.2}
    expected = whole.where(whole.time.isin(held)).bandenergy.power(BAND, **options)
    for data in (whole[held], whole[held].chunk(time=100)):
        result = data.bandenergy.power(BAND, **options)
        assert_allclose(result, expected)
        assert_allclose(result.time, expected.time)
    *sizes, last = result.chunksizes["time"]
    assert last <= min(sizes) == max(sizes)  # as Zarr needs


def test_stray_last_timestamp_costs_no_memory_or_is_refused():
    data = along(np.append(np.arange(1e6), 9e8))
    assert peak_bytes(lambda: data.bandenergy.power(BAND, window=5000)) < 25 * data.nbytes
    with pytest.raises(ValueError, match="drop any stray timestamp"):
        data.bandenergy.power(BAND, window=100)
    with pytest.raises(ValueError, match="drop any stray timestamp"):
        data.bandenergy(BAND, max_missing=0.01, method="complete")
