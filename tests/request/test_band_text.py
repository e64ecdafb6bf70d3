"""Bands as people type them, and as results label them."""

import datetime

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import along, record

import xband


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
    options = {"time_unit": time_unit, "onesided": False}
    expected = xband.power(eeg, band, **options)
    xr.testing.assert_allclose(xband.power(eeg, expected.band.item(), **options), expected, 1e-9)


@pytest.mark.parametrize("units", ["km", "10 min", "cal yr BP", "", "days"])
def test_labels_on_any_coordinate_as_a_list_and_as_spans(units):
    data = along(np.arange(500), units=units)
    options = {"time_unit": "day"} if units == "days" else {}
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
    label = xband.power(eeg, (0.5, "0.2 s")).band.item()
    with pytest.warns(xband.InputWarning, match="first edge has no unit.*in Hz"):
        assert_allclose(xband.power(eeg, label), expected)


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
