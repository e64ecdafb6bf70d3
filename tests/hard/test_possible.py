"""What is true of every spectrum is true of ours, wherever it has a value.

No band holds much more than the record's variance, or than a band that contains it.
"""

import warnings

import numpy as np
import pytest
from hard.records import SAMPLINGS, SIGNALS, record
from hypothesis import given
from hypothesis import strategies as st

import xband

pytestmark = pytest.mark.usefixtures("one_thread")

# Estimates of a band and of one that contains it may differ by this factor, and by this fraction of
# the variance. With gaps, one band may fill a gap that the other cuts out.
MUCH_MORE, FLOOR = 1.5, 0.01
KINDS = {
    "regular": ["regular"],
    "gappy": ["scattered_gaps", "lost_packets", "nights", "seasonal_outages"],
    "selected": ["one_season", "blink_tops"],
    "irregular": ["jitter", "growing_step", "several_a_night", "repeated_readings"],
}


def test_every_sampling_is_of_some_kind():
    assert sorted(name for names in KINDS.values() for name in names) == sorted(SAMPLINGS)


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_no_band_exceeds_the_variance_or_a_band_that_contains_it(kind, data):
    signal, sampling = (data.draw(st.sampled_from(list(each))) for each in (SIGNALS, KINDS[kind]))
    start, size = data.draw(st.integers(0, 1500)), data.draw(st.integers(100, 700))
    series = record(signal, sampling).data[start : start + size]
    low, high = np.sort(data.draw(st.tuples(*[st.floats(0, 0.15)] * 2)))
    below, above = data.draw(st.tuples(st.floats(0, 1), st.floats(0, 0.1)))
    bands = {"inner": (low, high + 0.01), "outer": (low * below, high + 0.01 + above)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        inner, outer = xband.power(series, bands, max_missing=0.8, irregular=kind == "irregular")
    assert caught or not series.notnull().any() or np.isfinite([inner, outer]).all()
    assert not inner > MUCH_MORE * series.var()
    assert not outer > MUCH_MORE * series.var()
    assert not inner > MUCH_MORE * outer + FLOOR * series.var()
