"""Bands as people type them, and as results label them."""

import datetime

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import along, record

import xband
from xband._base.units import SECOND, Scale, parse_time_unit
from xband._request.bands import resolve


@pytest.fixture
def eeg(rng):
    data = record(rng.standard_normal(1280))
    data.time.attrs["units"] = "s"
    return data


@pytest.mark.parametrize("time_unit", ["s", "day", "decade"])
@pytest.mark.parametrize(
    "band",
    [
        *[(8, 13), (1e-5, 1 / 3), (30, None), (None, 4), (None, None), (-13, -8), (-2, 5)],
        *[("8 Hz", "13hz"), ("0.1 s", "250ms"), ("1 s", "20 Hz"), ("1 s", None), (None, "1 s")],
        *[("-0.1 s", "-1 s"), (None, "+1 s"), ("60 bpm", "3 s-1"), ("4 cycles/s", None)],
        (datetime.timedelta(seconds=1), np.timedelta64(100, "ms")),
    ],
)
def test_label_of_a_band_is_that_band(band, time_unit, eeg):
    per_unit = {"s": 1, "day": 86_400, "decade": 315_576_000}[time_unit]
    band = tuple(edge * per_unit if isinstance(edge, int | float) else edge for edge in band)
    options = {"time_unit": time_unit, "onesided": False, "method": "complete"}
    expected = xband.power(eeg, band, **options)
    xr.testing.assert_allclose(xband.power(eeg, expected.band.item(), **options), expected, 1e-9)


@pytest.mark.parametrize("units", ["km", "10 min", "cal yr BP", "", "days"])
def test_labels_on_any_coordinate_as_a_list_and_as_spans(units):
    data = along(np.arange(500.0), units=units)
    options = {"time_unit": units} if units in ("days", "10 min") else {}
    expected = xband.power(data, [(0.1, 0.2), (0.2, None)], relative=(0.1, 0.4), **options)
    whole = xband.power(data, (0.1, 0.4), **options).band.item()
    found = xband.power(data, expected.band.values, relative=whole, **options)
    xr.testing.assert_identical(found, expected)


@pytest.mark.parametrize(
    "text", ["8-13 Hz", "8–13Hz", " 8 - 13 hz", "8-13", "8 to 13 Hz", "480 to 780 bpm"]
)
def test_one_unit_holds_for_both_edges(text, eeg):
    assert_allclose(xband.power(eeg, ["alpha", text]), [xband.power(eeg, (8, 13))] * 2, 1e-9)


def test_periods_that_share_a_unit_and_a_bare_edge_beside_a_period(eeg):
    expected = xband.power(eeg, (0.5, 5))
    assert_allclose(xband.power(eeg, ["0.2-2 s", "200 to 2000 ms"]), [expected] * 2, 1e-9)
    assert xband.power(eeg, (0.5, "0.2 s")).band.item() == "0.5 Hz to 0.2 s"
    assert xband.power(eeg, (0.5, "5 Hz")).band.item() == "0.5 Hz to 5 Hz"
    assert xband.power(eeg, ("0.5 Hz", 5)).band.item() == "0.5 Hz to 5 Hz"
    assert xband.power(eeg, (0, "60 bpm")).band.item() == "0 Hz to 60 bpm"


@pytest.mark.parametrize(
    ("text", "time_unit", "edges"),
    [
        ("0.001 to 0.002 kHz", "s", (1, 2)),
        ("0.2 to 2 s", "year", (0.5, 5)),
        ("8Hz-13Hz", "s", (8, 13)),
        ("8 Hz - 13 Hz", "day", (8, 13)),
        ("8—13 Hz", "s", (8, 13)),
        ("8−13 Hz", "s", (8, 13)),
        ("0.5Hz–1Hz", "s", (0.5, 1)),
        ("8 s-1-13 s-1", "s", (8, 13)),
        ("8 s-1 - 13 s-1", "s", (8, 13)),
        ("250 ms - 1 s", "s", (1, 4)),
        ("0 TO 240 bpm", "s", (0, 4)),
    ],
)
def test_units_as_people_type_them(text, time_unit, edges, eeg):
    assert_allclose(xband.power(eeg, text, time_unit=time_unit), xband.power(eeg, edges), 1e-9)


@pytest.mark.parametrize("text", ["longer than 2", "longer than 4 Hz", "Shorter than 2"])
def test_longer_and_shorter_take_a_period(text, eeg):
    with pytest.raises(ValueError, match=r"take a period with its unit.*'below 4 Hz'"):
        xband.power(eeg, text)
    found = xband.power(eeg, ["longer than 0.25 s", "below 4 Hz"])
    assert_allclose(found, [xband.power(eeg, (0, 4))] * 2, 1e-9)


SECONDS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "day": 86_400, "decade": 315_576_000}
# Each writes a frequency in Hz as an edge, given the seconds in the call's unit of time.
EDGES = [
    lambda hz, unit: hz * unit,
    lambda hz, unit: f"{hz * unit!r}",
    lambda hz, unit: f"{hz!r}Hz",
    lambda hz, unit: f"{hz / 1000!r} kHz",
    lambda hz, unit: f"{hz * 86_400!r} cpd",
    lambda hz, unit: f"{hz * 3600!r} h-1",
    lambda hz, unit: f"{hz * 60!r} cycles/min",
    lambda hz, unit: f"{1 / hz:+.17g} s" if hz else 0,
    lambda hz, unit: None,
]


@given(
    hertz=st.lists(st.integers(-60, 60), min_size=2, max_size=2, unique=True).map(sorted),
    writers=st.tuples(*[st.sampled_from(EDGES)] * 2),
    time_unit=st.sampled_from(list(SECONDS)),
)
@settings(max_examples=1000, derandomize=True)
@pytest.mark.filterwarnings("ignore:in the band .0, ")
def test_every_label_comes_back_as_the_same_band(hertz, writers, time_unit):
    unit = SECONDS[time_unit]
    band = tuple(write(hz / 1.7, unit) for write, hz in zip(writers, hertz, strict=True))
    context = Scale.of(parse_time_unit(time_unit)), (-64 * unit, 64 * unit)
    try:
        (first,) = resolve(band, *context)
    except ValueError:  # An open end may leave nothing.
        assert None in band
        return
    (second,) = resolve(first.name, *context)
    assert second.name == first.name
    assert (second.low, second.high) == pytest.approx((first.low, first.high), rel=1e-9)


PIECES = st.sampled_from(["1", " ", "-", ".", "e", "x", " to ", "Hz", "-1", "/", "above ", "1 "])


@given(st.lists(PIECES, max_size=2), st.lists(PIECES, min_size=1, max_size=2), PIECES)
@settings(max_examples=150, derandomize=True, deadline=None)
@example([], ["1"], "x")
def test_long_text_is_answered(before, repeated, after):
    """A search that went back over these 300,000 characters for each would take many minutes."""
    middle = "".join(repeated)
    text = "".join(before) + middle * (300_000 // len(middle)) + after
    for bands in (text, (text, text), [text]):
        try:
            found = resolve(bands, Scale.of(SECOND), (0, 64))
        except (TypeError, ValueError):
            continue
        assert found[0].low < found[0].high


def test_named_bands_that_overlap_warn_of_their_shares(eeg):
    for whole in (True, "total", (1, 30)):
        with pytest.warns(xband.InputWarning, match=r"'alpha' and 'sigma' overlap.*'sleep'"):
            xband.power(eeg, ["delta", "theta", "alpha", "sigma", "beta"], relative=whole)
    xband.power(eeg, ["alpha", "sigma"], relative="theta")
    for bands in ("sleep", [(8, 12), (12, 16)], ["theta", "alpha", "beta"]):
        assert xband.power(eeg, bands, relative=True).sum().item() == pytest.approx(1)


def test_bins_take_one_span_for_all_series(eeg):
    low = xr.DataArray([4, 8], dims="subject")
    with pytest.raises(ValueError, match=r"one span for all series.*where"):
        xband.power(eeg, xband.Bins((low, 40)))
    with pytest.raises(TypeError, match="one span for all series"):
        xband.Bins((low.values, 40))
    found = xband.power(eeg, xband.Bins((4, 40), resolution=4))
    masked = found.where(found.frequency > low).sum("frequency") * 4
    one_by_one = [xband.power(eeg, xband.Bins((edge, 40), 4)).sum() * 4 for edge in low.values]
    assert_allclose([masked, one_by_one], [xband.power(eeg, (low, 40))] * 2, rtol=0.03)


def test_centre_alone_is_no_band(eeg):
    with pytest.raises(ValueError, match=r"one edge or a centre.*Band\.octaves"):
        xband.power(eeg, "10 Hz")


@pytest.mark.parametrize("edges", [(8, 13), ("8 Hz", "13 Hz"), (30, None)])
@pytest.mark.parametrize(
    "name", ["power", "bandpass", "interval", "spectrum", "peak", "significance", "coherence"]
)
def test_edges_as_two_arguments_are_told_to_be_a_pair(name, edges, eeg):
    with pytest.raises(TypeError) as caught:
        getattr(eeg.bandenergy, name)(*edges)
    assert f"{name}({edges!r})" in str(caught.value)


def test_level_of_significance_is_warned_of(eeg):
    with pytest.warns(xband.InputWarning, match=r"only 5%.*level=0\.95"):
        xband.interval(eeg, "alpha", level=0.05)


def test_nominal_centres_of_narrow_octave_bands(rng):
    bands = xband.Band.octaves(400, 1100, 6)
    found = xband.power(rng.standard_normal(4000), bands, sample_rate=4000).band.values
    assert [label[:-3] for label in found] == "422 473 530 600 670 750 840 940 1060".split()  # noqa: SIM905
