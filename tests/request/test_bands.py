import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import record

import xband
from xband import Band

DAY, YEAR = 86400, 365.25 * 86400

pytestmark = pytest.mark.filterwarnings("ignore::xband.ResolutionWarning")


def estimate(bands, **options):
    return record(np.zeros(64)).chunk().bandenergy(bands, **options)


def edges(bands, **options):
    result = estimate(bands, **options)
    return np.stack([result.band_low, result.band_high], axis=-1)


@pytest.mark.parametrize(
    ("band", "hertz"),
    [
        ((8, 13), (8, 13)),
        ([8.0, np.float32(13)], (8, 13)),
        (np.array([8, 13]), (8, 13)),
        (Band(8, 13), (8, 13)),
        (Band.centered(10.5, 2.5), (8, 13)),
        (Band.centered("10.5 Hz", "2500 mHz"), (8, 13)),
        (Band.centered("2 cpd", "1 cycles/week"), (13 / 7 / DAY, 15 / 7 / DAY)),
        (("8Hz", " 13 hz "), (8, 13)),
        (("8 HZ", 13), (8, 13)),
        (("4 mHz", "0.00001 MHz"), (0.004, 10)),
        (("60 bpm", "0.01kHz"), (1, 10)),
        (("1.9 cpd", "3/day"), (1.9 / DAY, 3 / DAY)),
        (("1 d-1", "2 cycles per day"), (1 / DAY, 2 / DAY)),
        (("2 yr", "7 Years"), (1 / 7 / YEAR, 1 / 2 / YEAR)),
        (("7y", "24 months"), (1 / 7 / YEAR, 1 / 2 / YEAR)),
        (("30 S", "100ms"), (1 / 30, 10)),
        (("12.42h", None), (0, 1 / 12.42 / 3600)),
        ((None, "0.5 s"), (2, 64)),
        ((30, None), (30, 64)),
        (Band("30 Hz", np.inf), (30, 64)),
        ((None, 4), (0, 4)),
        ((None, None), (0, 64)),
        (" Alpha", (8, 13)),
        ("sigma", (12, 16)),
        ("subtidal", (0, 1 / 40 / 3600)),
        ("synoptic", (1 / 8 / DAY, 1 / 2.5 / DAY)),
        ("intraseasonal", (1 / 90 / DAY, 1 / 30 / DAY)),
        ("ENSO", (1 / 7 / YEAR, 1 / 2 / YEAR)),
        ((datetime.timedelta(days=1), pd.Timedelta("2D")), (0.5 / DAY, 1 / DAY)),
        ((np.timedelta64(6, "M"), np.timedelta64(1, "Y")), (1 / YEAR, 2 / YEAR)),
    ],
)
def test_every_form_of_edge(band, hertz):
    assert_allclose(edges(band), hertz, rtol=1e-14)
    assert_allclose(edges([band]), [hertz], rtol=1e-14)
    assert_allclose(edges({"named": band}), [hertz], rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "unit", "names", "expected"),
    [
        ("EEG", "s", "delta theta alpha beta gamma", [1, 4, 4, 8, 8, 13, 13, 30, 30, 45]),
        (
            "sleep",
            "s",
            "delta theta alpha sigma beta gamma",
            [0.5, 4, 4, 8, 8, 12, 12, 16, 16, 30, 30, 40],
        ),
        ("hrv", "s", "vlf lf hf", [0.0033, 0.04, 0.04, 0.15, 0.15, 0.4]),
        ("tides", "day", "diurnal semidiurnal quarterdiurnal", [0.8, 1.1, 1.8, 2.1, 3.7, 4.1]),
    ],
)
def test_presets_keep_their_own_units(name, unit, names, expected):
    assert list(estimate(name).band.values) == names.split()
    in_hertz = np.array(expected) / (DAY if unit == "day" else 1)
    assert_allclose(edges(name, time_unit="min", sample_rate=6000).ravel(), 60 * in_hertz)


def test_unnamed_bands_are_labelled_by_their_edges():
    labels = estimate([(8, 13), ("2 years", "7 years")]).band.values
    assert list(labels) == ["8-13 Hz", "2 years to 7 years"]


@pytest.mark.parametrize(
    ("bands", "error", "message"),
    [
        ((8, 8), ValueError, "empty"),
        (("1s", "1000ms"), ValueError, "empty"),
        ({"alpha": (13, 8)}, ValueError, "'alpha'.*reversed"),
        (("13 Hz", 8), ValueError, "reversed"),
        ({"high": (30, 65)}, ValueError, "'high'.*Nyquist frequency, 64 Hz.*time_unit="),
        ((-1, 4), ValueError, "below 0.*onesided=False"),
        ((1, np.nan), ValueError, "finite"),
        (("0 s", "1 s"), ValueError, "longer than zero"),
        ("alfa", ValueError, "unknown preset 'alfa'.*'eeg'.*'alpha'.*'enso'"),
        (["theta", "alfa"], ValueError, "unknown preset 'alfa'"),
        (["theta", "eeg"], ValueError, "several bands"),
        ((70, None), ValueError, "'above 70 Hz' is empty.*64 Hz"),
        ((np.inf, None), ValueError, "finite"),
        (("1m", "5m"), ValueError, "ambiguous.*'min' or 'month'"),
        (("1 mhz", "5 Hz"), ValueError, "ambiguous.*'mHz' or 'MHz'"),
        (("8 furlongs", 13), ValueError, "unknown unit 'furlongs'"),
        (("eight", 13), ValueError, "cannot read.*'eight'"),
        ([], ValueError, "empty"),
        ({}, ValueError, "empty"),
        ((1, 4, 8), ValueError, "two edges, not 3"),
        ([(1, 4), (1, 4)], ValueError, "twice"),
        (8, TypeError, "a pair"),
        ([(1, 4), 8], TypeError, "a pair"),
        ((1j, 8), TypeError, "must be a number"),
        ((False, True), TypeError, "must be a number"),
    ],
)
def test_bad_bands_are_refused(bands, error, message):
    with pytest.raises(error, match=message):
        estimate(bands)


def test_signed_bands_are_held_to_nyquist_too():
    with pytest.raises(ValueError, match="Nyquist"):
        estimate((-65, 0), onesided=False)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Band(13, 8), "reversed"),
        (lambda: Band.centered(10, 0), "half_width must be above 0"),
        (lambda: Band.centered("12h", "1h"), "both be frequencies"),
        (lambda: Band.centered("10 Hz", 1), "both be numbers"),
    ],
)
def test_band_checks_itself(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_one_band_functions_refuse_several():
    with pytest.raises(ValueError, match="one band"):
        xband.coefficients(record(np.zeros(64)), "eeg")


def test_open_and_named_bands_say_what_they_hold():
    bands = [("90 days", None), (None, "10 days"), (30, None), (None, 4), (None, None), "Theta"]
    assert list(estimate(bands).band.values) == [
        *("longer than 90 days", "shorter than 10 days", "above 30 Hz", "below 4 Hz"),
        *("all frequencies", "theta"),
    ]
    assert list(estimate(["theta", "alpha"]).band.values) == ["theta", "alpha"]
    assert (estimate("alpha").dims, estimate(["alpha"]).dims) == ((), ("band",))


def test_zero_beside_a_period_keeps_its_meaning_and_warns():
    with pytest.warns(xband.InputWarning, match=r"\('90 days', None\).*\(None, '90 days'\)"):
        result = estimate((0, "90 days"))
    assert (result.band, result.band_low) == ("0 Hz to 90 days", 0)
    assert_allclose(result.band_high, 1 / 90 / DAY)
