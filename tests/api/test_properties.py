import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import RATE, record

import xband

pytestmark = pytest.mark.filterwarnings(
    "ignore::xband.LeakageWarning", "ignore::xband.ResolutionWarning"
)


@st.composite
def records(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = rng.standard_normal((2, 3, draw(st.integers(4, 200) | st.integers(900, 1500))))
    return record(values.cumsum(axis=-1) if draw(st.booleans()) else values)


def edges(count):
    steps = st.lists(st.integers(0, 640), min_size=count, max_size=count, unique=True)
    return steps.map(lambda tenths: tuple(sorted(tenth / 10 for tenth in tenths)))


options = st.fixed_dictionaries(
    {
        "method": st.sampled_from(["truncated", "complete", "adaptive"]),
        "detrend": st.sampled_from([None, "constant", "linear"]),
    }
)


@given(records(), edges(2), options, st.floats(1e-15, 1e15), st.sampled_from([-1, 1]))
def test_scales_with_the_square(data, band, options, size, sign):
    expected = size**2 * data.bandenergy(band, **options)
    assert_allclose((sign * size * data).bandenergy(band, **options), expected, rtol=1e-9)


@given(records(), edges(2), options, st.integers(-(10**6), 10**6))
def test_time_shift_and_reversal_change_nothing(data, band, options, shift):
    moved = data.copy(data=data.values[..., ::-1]).assign_coords(time=data.time + shift)
    assert_allclose(moved.bandenergy(band, **options), data.bandenergy(band, **options), rtol=1e-9)


@given(records(), edges(2), options, st.permutations(["trial", "channel", "time"]), st.data())
def test_dimension_order_and_chunks_change_nothing(data, band, options, order, more):
    chunks = {dim: more.draw(st.integers(size // 20 + 1, size)) for dim, size in data.sizes.items()}
    result = data.transpose(*order).chunk(chunks).bandenergy(band, **options)
    assert list(result.dims) == [dim for dim in order if dim != "time"]
    assert_allclose(result.transpose("trial", ...), data.bandenergy(band, **options), rtol=1e-9)


@given(records(), edges(2), options, st.sampled_from([("ms", 1e-3), ("h", 3600), ("yr", 31557600)]))
def test_time_unit_only_rescales_energy(data, band, options, unit):
    name, seconds = unit
    data.time.attrs["units"] = "s"
    result = data.bandenergy(np.multiply(band, seconds), time_unit=name, **options)
    assert_allclose(result * seconds, data.bandenergy(band, **options), rtol=1e-9)


@given(records(), edges(2))
def test_truncated_is_at_most_complete_and_that_at_most_the_total(data, band):
    truncated, complete = (
        data.bandenergy(band, method="truncated"),
        data.bandenergy(band, method="complete"),
    )
    assert (truncated >= 0).all()
    assert (truncated <= complete * (1 + 1e-12)).all()
    assert (complete <= (data**2).sum("time") / RATE * (1 + 1e-12)).all()


@given(records(), edges(3))
def test_complete_is_additive(data, edges):
    parts = data.bandenergy([edges[:2], edges[1:]], method="complete").sum("band")
    assert_allclose(parts, data.bandenergy(edges[::2], method="complete"), rtol=1e-10)


numbers = st.sampled_from(["", "0", "-1", "2", "1e400", "1e-320", "1e300", ".5", "٣", "nan"])
words = st.sampled_from(
    ["", "s", "Hz", "GHz", "Myr", "ns", "m", "/d", "per ", "-1", "cycles/", "\n"]
)
text = st.text() | st.tuples(numbers, st.sampled_from(["", " "]), words, words).map("".join)


@settings(max_examples=300)
@given(text)
@pytest.mark.filterwarnings("ignore:in the band .0, ")
def test_any_text_gives_a_value_or_a_clear_value_error(text):
    data = record(np.zeros(64)).chunk()
    calls = [
        lambda: data.bandenergy(text),
        lambda: data.bandenergy((text, 13)),
        lambda: data.bandenergy(("1 Hz", text)),
        lambda: data.bandenergy(xband.Band.centered("10 Hz", text)),
        lambda: data.bandenergy((8, 13), window=text),
        lambda: data.bandenergy((8, 13), window=0.25, hop=text),
        lambda: data.bandenergy((8, 13), time_unit=text),
    ]
    for call in calls:
        try:
            result = call()
        except ValueError as error:
            outcome = len(str(error).split()) > 4 and "could not convert" not in str(error)
        else:
            outcome = (result.band_low < result.band_high).all()
        assert outcome
