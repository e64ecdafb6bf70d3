"""Bands of which a record holds under two periods."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import along, record, red_noise
from scipy.signal import periodogram

import xband
from xband._core.routes import few_periods
from xband._core.routes.fft_route import FftRoute
from xband._core.routes.matrix_route import MatrixRoute
from xband._core.series.lengths import standard_parts
from xband._core.series.runs import Runs
from xband._prolate.tapered_band import TaperedBand, centred_times, default_count


@pytest.mark.parametrize("size", [6, 7, 100, 2_000_001])
def test_shapes_are_polynomials_that_the_probes_pick_out(size):
    times = centred_times(size)
    shapes = few_periods.shapes(times, size)
    assert_allclose(few_periods.probes(times, size).T @ shapes, np.eye(5), atol=1e-10)
    for degree, shape in enumerate(shapes.T):
        assert_allclose(np.polynomial.Polynomial.fit(times, shape, degree)(times), shape, atol=1e-9)


@pytest.mark.parametrize("periods", [0.75, 1, 1.5, 1.65, 1.8])
@pytest.mark.parametrize("width", [1.5, 3, 30])
@pytest.mark.filterwarnings("ignore::xband.LeakageWarning")
def test_white_noise_keeps_its_power(periods, width, rng):
    noise = record(rng.standard_normal((8000, 100)), rate=100)
    found = xband.power(noise, (periods, periods + width))
    assert found.isnull().mean() < 0.001
    assert found.mean() == pytest.approx(width / 50, rel=0.08)


@pytest.mark.parametrize("periods", [0.8, 1, 1.25, 1.5])
def test_annual_cycle_stays_out_of_a_season(periods, rng):
    weather = record(red_noise(rng, 0.7, 2000, 90), rate=90)
    cycle = 20 * np.cos(2 * np.pi * (np.arange(90) / 365 + rng.uniform(size=(2000, 1))))
    f = np.linspace(periods, periods + 2, 999) / 90
    truth = np.trapezoid(2 / np.abs(1 - 0.7 * np.exp(2j * np.pi * f)) ** 2, f)
    found = xband.power(weather + cycle, (periods, periods + 2), over="channel")
    assert found == pytest.approx(truth, rel=0.2)


@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_routes_agree(unit, rng):
    values = rng.standard_normal((40, 700)).cumsum(axis=1) * unit
    values = values + (unit - 1) * rng.standard_normal(values.shape)
    edges = np.array([(0.8, 4), (1.6, 90), (5, 9), (-7, -1.1)]) / 699
    sizes = np.pi * 699 * np.ptp(edges, axis=1) / 2
    bands = tuple(TaperedBand(*b, c, default_count(c)) for b, c in zip(edges, sizes, strict=True))
    matrix, fft = MatrixRoute(700, bands, "adaptive"), FftRoute(700, bands, "adaptive", False)
    means = values.mean(axis=1)
    expected = matrix.energies(values, means)
    assert_allclose(fft.energies(values, means), expected, rtol=1e-7)
    for route in (matrix, fft):
        totals = [spectrum.total() for spectrum in route.spectra(values - means[:, None])]
        assert_allclose(np.transpose(totals), expected, rtol=1e-7)


def test_response_shows_the_parabola():
    gain = record(np.zeros(64), 64).bandenergy.response((1, 4), method="adaptive")
    t = np.arange(64) - 31.5
    root, lags = np.sqrt(1 - (t / 32.5) ** 2), np.subtract.outer(t, t)
    rest = np.eye(64) - np.vander(t, 3) @ np.linalg.pinv(np.vander(t, 3) * root[:, None]) * root
    kernel = rest.T @ (8 * np.sinc(lags / 8) - 2 * np.sinc(lags / 32)) @ rest
    waves = np.exp(2j * np.pi * np.outer(gain.frequency / 64, t))
    passed = np.einsum("ft,tu,fu->f", waves.conj(), kernel, waves).real
    # The band is scaled so that white noise keeps its 6/64.
    assert_allclose(gain, passed * 6 / 64 / np.trace(kernel), rtol=0.02, atol=1e-6)


def test_message_gives_a_length_and_an_edge_that_work(rng):
    noise = record(rng.standard_normal(1280))
    message = r"window of 1 s.*'slow'.*needs 1\.5 s.*at least 1 Hz wide.*from 0\.75 Hz"
    with pytest.warns(xband.ResolutionWarning, match=message) as caught:
        found = xband.power(noise, {"slow": (0.5, 4), "fine": (8, 9)}, window=1)
    assert "fine" not in str(caught[0].message)
    assert caught[0].filename == __file__
    assert found.isnull().mean("time").values.tolist() == [1, 0]
    assert xband.power(noise, (0.5, 4), window=1.5).notnull().all()
    assert xband.power(noise, (0.75, 1.75), window=1).notnull().all()


def test_shares_of_a_whole_that_holds_a_leak_are_nan(rng):
    data = record(rng.standard_normal(256) + 300 * np.sin(0.6 * np.pi * np.arange(256) / 256), 256)
    with pytest.warns(xband.LeakageWarning):
        assert xband.power(data, "eeg", relative=True).isnull().all()


def test_segments_are_not_rounded_to_less_than_resolves_the_band():
    segments = Runs(np.zeros(2, int), np.array([0, 300]), np.array([200, 530]))
    for least, lengths in ((100, {192, 224}), (198, {200, 224})):
        parts = standard_parts(
            segments, np.ones(1, int), None, 130, least, False, np.zeros(1, bool)
        )
        assert set(parts.length) == lengths


def by_season(data, method, band):
    return data.groupby("time.season").map(method, bands=band, max_missing=0.8)


def test_one_season_beside_an_annual_cycle(rng):
    time = xr.date_range("1990-12-01", "2020-11-30")
    weather = along(time, red_noise(rng, 0.7, time.size))
    data = weather + 15 * np.cos(2 * np.pi * np.arange(time.size) / 365.25)
    f = np.linspace(1 / 90, 1 / 30, 999)
    truth = np.trapezoid(2 / np.abs(1 - 0.7 * np.exp(2j * np.pi * f)) ** 2, f)
    # A season has 120 degrees of freedom, and so a relative error of 0.13.
    assert_allclose(by_season(data, xband.power, "intraseasonal"), truth, rtol=3 * 0.13)
    assert by_season(data, xband.power, "intraseasonal").mean() == pytest.approx(truth, rel=0.2)

    with pytest.warns(xband.MissingDataWarning, match="too short"):
        assert by_season(data, xband.bandpass, "intraseasonal").isnull().all()
    filtered = xband.bandpass(data, "intraseasonal")
    assert_allclose((filtered**2).groupby("time.season").mean(), truth, rtol=3 * 0.13)


def test_seasons_and_windows_of_three_months_in_a_real_record(recordings):
    tas = xr.open_dataset(recordings / "era5_daily_cities.nc").tas
    # The record spans four whole years, so the annual cycle lies on a bin of its transform.
    frequencies, density = periodogram(tas.transpose(..., "time").astype(float))
    truth = density[:, (frequencies >= 1 / 90) & (frequencies < 1 / 30)].sum(axis=1) / tas.time.size
    seasons = by_season(tas, xband.power, "intraseasonal")
    windows = xband.power(tas, "intraseasonal", window="3 months")
    pooled = xband.power(tas, "intraseasonal", window="90 days", over="time")
    for found in (seasons.mean("season", skipna=False), windows.mean("time", skipna=False), pooled):
        assert np.median(found / truth) == pytest.approx(1, abs=0.2)
    with pytest.warns(xband.ResolutionWarning, match=r"46 d is too short.*needs 67 d"):
        assert xband.power(tas, "intraseasonal", window="46 days", over="time").isnull().all()
    assert xband.power(tas, "intraseasonal", window="67 days", over="time").notnull().all()
