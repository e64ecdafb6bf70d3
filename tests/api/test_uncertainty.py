import numpy as np
import pytest
import scipy.signal
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import RATE, fifth_missing, gaussian, record, red_noise

import xband

pytestmark = pytest.mark.usefixtures("one_thread")

BAND = (8 / 128, 13 / 128)
SPECTRA = {
    "flat": np.ones_like,
    "1/f²": lambda f: np.maximum(f, 0.001) ** -2.0,
    "peak": lambda f: 1 + 50 * np.exp(-(((f - 10.5 / 128) / (0.5 / 128)) ** 2) / 2),
}


def n_records(product):
    return 2000 if product < 100 else 400


def coverage(spectrum, product, band=BAND, run=None):
    size, count = round(product / np.ptp(band)) + 1, n_records(product)
    values, f = gaussian(SPECTRA[spectrum], size, count), np.linspace(*band, 9999)
    if run:
        values[fifth_missing(size, run, count)] = np.nan
    result = record(values, rate=1).bandenergy.interval(band, max_missing=0.3)
    truth = np.trapezoid(SPECTRA[spectrum](f), f)
    return ((result.lower < truth) & (truth < result.upper)).mean()


@pytest.mark.parametrize(
    ("product", "run"), [(6, 0), (30, 0), (1000, 0), (10, 1), (30, 13), (60, 110)]
)
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_interval_covers_the_truth(spectrum, product, run):
    covered = coverage(spectrum, product, run=run)
    chance = 3 * np.sqrt(0.95 * 0.05 / n_records(product))
    # The degrees of freedom are lowered on purpose, by the fraction 0.6/√BT and by what is filled.
    kept = (1 - 0.6 / np.sqrt(product)) * (0.8 if run else 1)
    widest = 2 * scipy.stats.norm.cdf(1.96 / np.sqrt(kept)) - 1
    assert (
        0.95 - chance <= covered <= widest + 3 * np.sqrt(widest * (1 - widest) / n_records(product))
    )


def test_degrees_of_freedom_fall_with_what_was_filled_in_the_band(rng):
    """Scattered gaps cost white noise their fraction, and the slow bands of red noise nothing."""
    data = record(np.stack([red_noise(rng, lag1, 30, 4000) for lag1 in (0, 0.95)]), rate=1)
    gappy = data.where(~fifth_missing(4000, 1, 30))
    ratio = (
        xband.interval(gappy, (0.01, 0.05), max_missing=0.3).dof
        / xband.interval(data, (0.01, 0.05)).dof
    )
    assert_allclose(ratio.mean("channel"), [0.8, 1], atol=0.03)


def test_interval_covers_without_ten_hours_of_each_night(rng):
    hours = np.arange(720) + rng.integers(24, size=(500, 1))
    data = record(np.where(hours % 24 < 10, np.nan, red_noise(rng, 0.7, 500, 720)), rate=1)
    f = np.linspace(0.2, 0.5, 999)
    truth = np.trapezoid(2 / np.abs(1 - 0.7 * np.exp(2j * np.pi * f)) ** 2, f)
    found = data.bandenergy.interval(("2h", "5h"), time_unit="h", max_missing=0.5)
    assert_allclose(found.power.mean(), truth, rtol=0.03)
    assert 0.92 <= ((found.lower < truth) & (truth < found.upper)).mean() <= 0.98


@pytest.mark.parametrize("band", [(0, 0.05), (0.45, 0.5)])
def test_interval_covers_at_the_ends_of_the_spectrum(band):
    assert 0.92 <= coverage("flat", 20, band) <= 0.98


@pytest.mark.parametrize("size", [300, 20_000])
@pytest.mark.parametrize(
    "options", [{}, {"window": 2}, {"max_missing": 0.4}, {"method": "complete"}]
)
def test_interval_is_chi_squares_about_the_power(size, options, rng):
    values = rng.standard_normal((2, size)).cumsum(axis=1)
    if "max_missing" in options:
        values[0, size // 3 : size // 2] = values[1, ::7] = np.nan
    accessor = record(values, units="V").bandenergy
    result = accessor.interval("eeg", 0.9, **options)
    assert_allclose(result.power, accessor.power("eeg", **options), rtol=1e-10)
    for end, quantile in ((result.lower, 0.95), (result.upper, 0.05)):
        expected = result.power * result.dof / scipy.stats.chi2.ppf(quantile, result.dof)
        assert_allclose(end, expected, rtol=1e-9)
    assert (result.upper.units, result.level) == ("V^2", 0.9)


@pytest.mark.parametrize("lag1", [0, 0.5, 0.8, 0.95])
@pytest.mark.parametrize("gappy", [False, True])
def test_red_noise_is_seldom_significant(lag1, gappy, rng):
    values = scipy.signal.lfilter([1], [1, -lag1], rng.standard_normal((1500, 800)))[:, 300:]
    if gappy:
        values[fifth_missing(500, 5, 1500)] = np.nan
    bands = [(None, 0.03), (0.03, 0.125), (0.1, 0.13), (0.3, None)]
    result = record(values, rate=1).bandenergy.significance(bands, max_missing=0.3)
    assert (result.p_value < 0.05).mean("channel").max() <= 0.07
    assert_allclose(result.lag1.mean(), lag1, atol=0.02)


def test_red_background_is_the_integral_of_its_density(rng):
    values = scipy.signal.lfilter([1], [1, -0.7], rng.standard_normal(1000))
    result = record(values, rate=1).bandenergy.significance([(0.05, 0.2), (None, None)])
    f, phi = np.linspace(0.05, 0.2, 9999), result.lag1.item()
    density = 2 * (1 - phi**2) / (1 + phi**2 - 2 * phi * np.cos(2 * np.pi * f))
    assert_allclose(result.background / values.var(), [np.trapezoid(density, f), 1], rtol=1e-7)


@pytest.mark.parametrize("exponent", [1, 2, 3])
@pytest.mark.parametrize("gappy", [False, True])
def test_power_law_is_not_pulled_up_by_a_peak(exponent, gappy):
    def density(f):
        return np.maximum(f * RATE, 0.1) ** -exponent * (
            1 + 8 * np.exp(-((f * RATE - 10) ** 2) / 2)
        )

    values = gaussian(density, 120 * 128, 10) * np.sqrt(RATE)
    values[:, 3000:3500] = np.nan if gappy else values[:, 3000:3500]
    result = record(values).bandenergy.significance("eeg", "power_law", max_missing=0.1)
    f = np.linspace(8, 13, 999)
    assert_allclose(result.exponent, exponent, atol=0.1)
    assert_allclose(result.background[:, 2], np.trapezoid(f**-exponent, f), rtol=0.1)
    assert (result.p_value[:, 2] < 1e-6).all()
    assert (result.fit_low, result.fit_high) == (1, 45)


def test_el_nino_stands_above_red_noise(recordings):
    nino = record(np.loadtxt(recordings / "nino3_seasonal.txt"), rate=4)
    result = nino.bandenergy.significance(("2 years", "8 years"), time_unit="year")
    assert_allclose(result.lag1, 0.767, atol=0.0005)
    assert result.p_value < 0.01


@pytest.mark.parametrize("background", ["ar1", "power_law"])
def test_flat_series_is_not_significant_and_a_missing_one_is_nan(background, rng):
    data = record([np.full(1000, 273.15), np.full(1000, np.nan), rng.standard_normal(1000)])
    result = data.bandenergy.significance("eeg", background)
    assert_array_equal(result.p_value[:2], [[1] * 5, [np.nan] * 5])
    assert_array_equal(data.bandenergy.interval("alpha").upper[:2], [0, np.nan])
    tiny = (1e-15 * data).bandenergy.significance("eeg", background)
    xr.testing.assert_allclose(tiny.p_value, result.p_value)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("interval", {"level": 95}, "between 0 and 1.*0.95"),
        ("interval", {"level": 0}, "between 0 and 1"),
        ("significance", {"background": "pink"}, "unknown background 'pink'.*'power_law'"),
        ("significance", {"background": "power_law"}, "too narrow.*fit="),
        ("significance", {"background": "power_law", "fit": (1, 2)}, "too narrow.*1.79 Hz"),
        ("significance", {"background": "power_law", "fit": (1, 99)}, "'fit'.*Nyquist"),
        ("significance", {"fit": (1, 45)}, "background='power_law'"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(name, options, message, no_compute):
    with no_compute(), pytest.raises(ValueError, match=message):
        getattr(record(np.zeros(1000)).chunk().bandenergy, name)("alpha", **options)


@pytest.mark.parametrize("size", [512, 7680, 40_000])
@pytest.mark.parametrize("method", ["adaptive", "complete"])
def test_degrees_of_freedom_do_not_depend_on_the_route(size, method, rng):
    data, band = record(red_noise(rng, 0.9, 3, size)), (8, 8 + 2000 / size)
    alone = xband.interval(data.chunk(time=size // 2), [band], method=method)
    among = xband.interval(data, [band, (0, 60), (1, 64)], method=method)
    assert ("streaming" in alone.plan, "fft route" in among.plan) == (True, True)
    assert_allclose(alone.dof[:, 0], among.dof[:, 0], rtol=1e-7)


def test_table_is_refused_by_its_own_name():
    table = record(np.zeros((2, 300))).to_pandas().T.set_axis(["a", "b"], axis=1)
    with pytest.raises(TypeError, match=r"DataFrame; select one.*column.*\['a', 'b'\]"):
        xband.bounds(table, "alpha", tail_energy=0)


@pytest.mark.parametrize("size", [800, 3652, 20_000])
def test_interval_covers_bursty_rain(size, rng):
    count = 600 if size < 10_000 else 200
    rain = (rng.uniform(size=(count, size)) < 0.35) * rng.gamma(0.7, 5, (count, size))
    truth = 2 * 0.275 * (0.35 * 25 * 0.7 * 1.7 - (0.35 * 3.5) ** 2)
    found = record(rain, rate=1).bandenergy.interval("synoptic", time_unit="day")
    assert ((found.lower < truth) & (truth < found.upper)).mean() >= (0.9 if size > 1000 else 0.85)


@pytest.mark.parametrize("size", [400, 30_000])
def test_gaussian_records_keep_their_degrees_of_freedom(size, rng):
    found = record(rng.standard_normal((200, size)), rate=1).bandenergy.interval(
        [(0, 0.1), (0.1, 0.4)]
    )
    assert (found.dof / (2 * size * np.array([0.1, 0.3])) > 0.6).mean() > 0.95


@pytest.mark.parametrize(
    ("band", "whole"),
    [
        pytest.param((4, 8), (13, 30), id="apart"),
        pytest.param((8, 13), (1, 45), id="share"),
        pytest.param((4, 30), (8, 13), id="around"),
        pytest.param((4, 13), (8, 30), id="overlapping"),
        pytest.param((8, 13), "total", id="total"),
    ],
)
@pytest.mark.parametrize("size", [256, 2560])
def test_interval_of_a_ratio_covers_the_truth(band, whole, size, rng):
    def truth(low, high):
        f = np.linspace(low, high, 999)
        return np.trapezoid(1 / np.abs(1 - 0.7 * np.exp(2j * np.pi * f / RATE)) ** 2, f)

    data = record(red_noise(rng, 0.7, 1500, size), units="V")
    found = data.bandenergy.interval(band, relative=whole)
    ratio = truth(*band) / truth(*((0, 64) if whole == "total" else whole))
    assert 0.92 <= ((found.lower < ratio) & (ratio < found.upper)).mean() <= 0.98
    xr.testing.assert_allclose(found.power, data.bandenergy.power(band, relative=whole))
    assert (found.upper.units, found.relative_high) == ("1", 64 if whole == "total" else whole[1])


def test_interval_of_a_ratio_of_separate_bands_is_fishers(rng):
    data = record(rng.standard_normal(1000))
    found, dof = (
        xband.interval(data, "theta", 0.9, relative="beta"),
        xband.interval(data, ["theta", "beta"]).dof,
    )
    assert_allclose(
        [found.lower, found.upper],
        found.power.item() / scipy.stats.f.ppf([0.95, 0.05], *dof.values),
    )


def test_intervals_of_shares_stay_between_zero_and_one(rng):
    tone = np.sin(2 * np.pi * 10 * np.arange(256) / RATE)
    data = record(
        [
            np.zeros(256),
            *(rng.standard_normal((30, 256)) + np.geomspace(0.1, 1e3, 30)[:, None] * tone),
        ]
    )
    found = data.chunk(channel=7).bandenergy.interval("eeg", relative=True).compute()
    assert ((found.lower >= 0) & (found.lower <= found.power) & (found.power <= found.upper)).all()
    assert found.upper.max() <= 1
    assert_array_equal(found.upper[0], 0)


MISFITS = {
    "filter": lambda f: f**-1.5 / (1 + (f / 32) ** 40),
    "notch": lambda f: f**-1.5 * (1 - 0.999 * (abs(f - 20) < 3)),
    "knee": lambda f: 1 / (1 + (f / 3) ** 2),
}


@pytest.mark.parametrize("shape", MISFITS)
def test_power_law_that_does_not_fit_warns(shape):
    data = record(gaussian(lambda f: MISFITS[shape](np.maximum(f * RATE, 0.1)), 7680, 30))
    with pytest.warns(xband.InputWarning, match="power law does not fit 1–45 Hz.* of 30.*fit="):
        data.bandenergy.significance("eeg", "power_law")
    assert_allclose(
        data.bandenergy.significance("eeg", "power_law", fit=(6, 15)).exponent.mean(),
        1.6,
        atol=0.25,
    )


def test_one_series_that_is_far_from_a_power_law_warns():
    densities = [lambda f: f**-1.5] * 4 + [MISFITS["filter"]]
    data = record(
        [
            gaussian(lambda f, d=d: d(np.maximum(f * RATE, 0.1)), 7680, 2, k)[0]
            for k, d in enumerate(densities)
        ]
    )
    with pytest.warns(xband.InputWarning, match="1 of 5"):
        data.bandenergy.significance("eeg", "power_law")
