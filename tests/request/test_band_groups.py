"""Edges by series, lists of bands, signed periods and bare arrays."""

import dask.array as dsa
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xband
from xband import Band

SUBJECTS = ["a", "b", "c", "d"]


@pytest.fixture
def eeg(rng):
    coords = {"subject": SUBJECTS, "time": np.arange(1536) / 128}
    return xr.DataArray(rng.standard_normal((2, 1536, 4)), coords, ("channel", "time", "subject"))


@pytest.fixture
def centre():
    return xr.DataArray([9.1, 10.37, 9.1, 11.6], {"subject": SUBJECTS})


def one_by_one(call, data, bands_of, centre, **options):
    parts = [
        call(data.sel(subject=[name]), bands_of(centre.sel(subject=name).item()), **options)
        for name in SUBJECTS
    ]
    return xr.concat(
        [part.reset_coords(drop=True) for part in parts], "subject", coords="minimal", join="exact"
    )


def assert_same_values(found, expected):
    xr.testing.assert_allclose(found.reset_coords(drop=True), expected, rtol=1e-9)


@pytest.mark.parametrize(
    "call", [xband.power, xband.energy, xband.norm, xband.interval, xband.peak, xband.significance]
)
@pytest.mark.parametrize("options", [{}, {"window": 4, "hop": 3}])
@pytest.mark.parametrize("chunks", [None, {"subject": 3, "time": 500, "channel": 1}])
def test_each_series_gets_the_value_of_its_own_call(call, options, chunks, eeg, centre, no_compute):
    def bands_of(f):
        return {"theta": (4, f - 2), "alpha": Band.centered(f, 2), "beta": "beta"}

    with no_compute():
        found = call(eeg.chunk(chunks) if chunks else eeg, bands_of(centre), **options)
    assert_same_values(found, one_by_one(call, eeg, bands_of, centre, **options))
    assert found.band_low.dims == ("subject", "band")
    assert_allclose(found.band_high, np.c_[centre - 2, centre + 2, [30] * 4])
    assert found.band_low.units == "Hz"


def test_gaps_and_shares(eeg, centre, rng):
    gappy = eeg.where(rng.uniform(size=eeg.shape) > 0.03).drop_isel(time=range(500, 800))
    options = {"max_missing": 0.4, "relative": (1, 45)}
    found = xband.power(gappy, (centre - 2, centre + 2), **options)
    expected = one_by_one(xband.power, gappy, lambda f: (f - 2, f + 2), centre, **options)
    assert_same_values(found, expected)
    assert (found.band_low.dims, found.relative_low) == (("subject",), 1)


def test_the_whole_may_be_each_series_own(eeg, centre):
    centre[1] = np.nan
    found = xband.power(eeg, "theta", relative=(centre - 2, centre + 2))
    assert_allclose(found, xband.power(eeg, "theta") / xband.power(eeg, Band.centered(centre, 2)))
    assert "relative_low" not in found.attrs


@pytest.mark.filterwarnings("ignore:The (codec `vlen-utf8`|dtype `StringDType)")
def test_nan_edge_gives_nan(eeg, centre, tmp_path):
    centre[0] = np.nan
    bands = [(centre - 2, centre + 2), "beta"]
    found = xband.interval(eeg.chunk(subject=2), bands)
    assert found.power.isnull().all("channel").values.tolist() == [[1, 0], [0, 0], [0, 0], [0, 0]]
    assert np.isnan(found.band_low[0, 0])
    assert xband.power(eeg, bands, relative=True)[:, 0].isnull().all()
    assert xband.power(eeg, Band.centered(centre[0], 2)).isnull().all()
    found["subject"] = range(4)  # Zarr has no stable format for the labels that were given.
    found.to_netcdf(tmp_path / "a.nc")
    found.to_zarr(tmp_path / "a.zarr", consolidated=False)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), found)


def test_edges_are_matched_by_label_and_broadcast(eeg, centre):
    expected = xband.power(eeg, (centre, 20))
    xr.testing.assert_equal(xband.power(eeg, (centre[::-1].chunk(), 20)), expected)
    xr.testing.assert_allclose(xband.power(eeg[..., 1:], (centre, 20)), expected[:, 1:])
    alone = eeg.isel(subject=0, drop=True)
    found = xband.power(xr.Dataset({"all": eeg, "one": alone}), (centre, 20))
    assert_allclose(found.one.sel(subject="b"), xband.power(alone, (10.37, 20)))


def test_peak_gives_the_band(eeg, centre):
    data = eeg + 2 * np.sin(2 * np.pi * centre * eeg.time)
    found = xband.peak(data, (7, 14)).frequency
    assert_allclose(xband.power(data, Band.centered(found, "500 mHz")), 2, 0.15)


def test_units_of_edges_count(eeg, centre):
    expected = xband.power(eeg, (centre, centre + 2))
    per_minute = [(60 * edge).assign_attrs(units="min-1") for edge in (centre, centre + 2)]
    periods = [(1000 / edge).assign_attrs(units="ms") for edge in (centre, centre + 2)]
    for edges in (per_minute, periods):
        assert_allclose(xband.power(eeg, edges), expected, 1e-9)
        assert_allclose(xband.power(eeg, [edge[1] for edge in edges])[:, 1], expected[:, 1], 1e-9)
    with pytest.warns(xband.InputWarning, match="'furlongs'.*taken as Hz"):
        xband.power(eeg, (centre.assign_attrs(units="furlongs"), 20))
    latitude = ("subject", [1, 2, 3, 4], {"units": "degrees_north"})
    xband.power(eeg, (centre.assign_coords(lat=latitude).assign_attrs(units="degrees_north"), 20))


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("time_unit", ["s", "day"])
def test_frequency_of_a_spectrums_maximum_is_a_frequency(relative, time_unit):
    days = xr.DataArray(np.arange(1440) / 24, {"time": xr.date_range("2024", None, 1440, "h")})
    data = 2 * np.sin(2 * np.pi * xr.DataArray([1.93, 0.7], dims="site") * days)
    density = xband.spectrum(data.assign_attrs(units="m"), relative=relative, time_unit=time_unit)
    f0, half = density.idxmax("frequency"), 0.15 / (1 if time_unit == "day" else 86_400)
    with xr.set_options(keep_attrs=True):
        for band in ((f0 - half, f0 + half), Band.centered(f0, half)):
            assert_allclose(xband.power(data, band, time_unit=time_unit), 2, 0.02)


def test_period_that_is_still_named_frequency_warns(eeg, centre):
    period = (1 / centre).rename("frequency").assign_attrs(units="s")
    with pytest.warns(xband.InputWarning, match="named 'frequency'.*taken for a period"):
        assert_allclose(xband.power(eeg, (period, 20)), xband.power(eeg, (centre, 20)), 1e-9)


def test_lazy_edges_are_computed_once(eeg, centre):
    calls = []
    counted = centre.chunk().data.map_blocks(lambda x: calls.append(1) or x, meta=centre.values)
    f = centre.copy(data=counted)
    bands = {"a": (f - 6, f - 2), "b": Band.centered(f, 2), "c": [f + 2, 30]}
    found = xband.power(xr.Dataset(dict.fromkeys("wxyz", eeg)), bands, relative=(f - 6, 30))
    assert len(calls) == 1
    assert_allclose(found.z.sum("band"), 1)


def test_selected_series_takes_its_own_edges(eeg, centre):
    one = eeg.sel(subject="b")
    found = xband.power(one, (centre, 20))
    assert_allclose(found, xband.power(one, (10.37, 20)))
    assert (found.subject, found.band_low) == ("b", 10.37)
    with pytest.raises(ValueError, match="one value for subject='b'"):
        xband.power(one, (centre[2:], 20))
    with pytest.raises(ValueError, match="4 values along 'subject', where the data have 1"):
        xband.power(one, (centre.drop_vars("subject"), 20))


def test_edges_follow_a_dataset_whose_variable_lacks_their_dimension(eeg, centre):
    data = xr.Dataset({"all": eeg, "one": eeg.isel(subject=0, drop=True)})
    xr.testing.assert_identical(*(xband.power(data, (f, 20)) for f in (centre[::-1], centre)))


def test_error_names_the_place_of_the_bad_edge_and_not_of_a_nan(eeg, centre):
    with pytest.raises(ValueError, match=r"position \{'subject': 1\}.*Nyquist"):
        xband.power(eeg, (8, centre.copy(data=[np.nan, 99, 20, 20])))


def test_single_edges_keep_their_labels(eeg):
    def label(*edges):
        return xband.power(eeg, tuple(map(xr.DataArray, edges))).band.item()

    assert label(8, 13.5) == "8-13.5 Hz"
    assert label("8 Hz", "13 Hz") == "8 Hz to 13 Hz"


def test_bands_of_one_width_share_their_tapers(eeg, centre):
    entries = []
    for centres in (centre * 0 + 9.1, centre + np.arange(4) / 7):
        xband.cache_clear()
        xband.power(eeg, (centres - 1.7, centres + 1.7))
        entries.append(xband.cache_info().entries)
    assert entries[1] == entries[0] + 3  # Each further band adds its plan, and no tapers.


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (lambda f: (f, 10), r"position \{'subject': 1\}.*reversed.*NaN"),
        (lambda f: (f, 6 * f), r"position \{'subject': 3\}.*Nyquist"),
        (lambda f: (f[1:], 20), "one value for subject='a'"),
        (lambda f: (f[1:].drop_vars("subject"), 20), "3 values along 'subject'"),
        (lambda f: (f.rename(subject="time"), 20), "cannot lie along 'time'"),
        (lambda f: (f.assign_attrs(units="rad s-1"), 20), "divide it by 2π"),
        (lambda f: (f.astype(str), 20), "must hold frequencies"),
    ],
)
def test_bad_edges_say_what_to_write(eeg, centre, edges, message):
    with pytest.raises((ValueError, TypeError), match=message):
        xband.power(eeg, edges(centre))


@pytest.mark.parametrize("call", [xband.spectrum, xband.coefficients, xband.tapers])
def test_other_methods_refuse_edges_by_series(call, eeg, centre):
    with pytest.raises(ValueError, match="one series at a time"):
        call(eeg, (centre, 20))


@pytest.mark.parametrize("chunks", [None, {"subject": 3, "time": 500}])
@pytest.mark.parametrize("fit_of", [lambda f: None, lambda f: (f - 6, 4 * f)])
def test_power_law_is_fitted_over_each_series_own_span(fit_of, chunks, eeg, centre, tmp_path):
    def call(data, f):
        return xband.significance(data, [(f - 6, f), (f, 4 * f)], "power_law", fit_of(f))

    found = call(eeg.chunk(chunks) if chunks else eeg, centre)
    for name in SUBJECTS:
        alone = call(eeg.sel(subject=name), centre.sel(subject=name).item())
        for variable in alone:
            assert_allclose(found[variable].sel(subject=name), alone[variable], 1e-9)
    assert_allclose([found.fit_low, found.fit_high], [centre - 6, 4 * centre])
    assert (found.fit_low.dims, found.fit_low.units) == (("subject",), "Hz")
    assert not {"fit_low", "fit_high"} & set(found.attrs)
    found.to_netcdf(tmp_path / "a.nc")


def test_span_that_all_series_share_stays_an_attribute(eeg, centre):
    found = xband.significance(eeg, (centre, 20), "power_law", fit=(2, 40))
    assert (found.attrs["fit_low"], found.attrs["fit_high"]) == (2, 40)


def test_significance_with_a_nan_edge(eeg, centre):
    centre[0], is_first = np.nan, [True, False, False, False]
    bands = {"own": (centre - 6, centre), "beta": (13, 30)}
    red = xband.significance(eeg, bands)
    assert red.p_value.sel(band="own").isnull().all("channel").values.tolist() == is_first
    xr.testing.assert_allclose(red.lag1.variable, xband.significance(eeg, "beta").lag1.variable)
    law = xband.significance(eeg, bands, "power_law")  # The span of the first series is unknown.
    assert law.exponent.dims == ("channel", "subject")
    for values in (law.exponent[0], law.fit_low, law.p_value[0, :, 1]):
        assert values.isnull().values.tolist() == is_first


@pytest.mark.parametrize("edge", [np.nan, [np.nan] * 4, [np.nan, 12, np.nan, np.nan]])
def test_series_with_no_edges_gives_no_warning_and_no_span(edge, eeg):
    edge = xr.DataArray(edge, dims="subject" if np.ndim(edge) else ())
    ill_fitting = eeg.where(edge.notnull(), xband.bandpass(eeg, (10, 20)))
    found = xband.significance(ill_fitting, "beta", "power_law", (edge, 40))
    assert_allclose(found.fit_low, edge)


def test_misfit_of_own_spans_names_no_one_span(eeg, centre):
    with pytest.warns(xband.InputWarning, match="does not fit their own spans in [1-8] of 8"):
        xband.significance(xband.bandpass(eeg, (10, 20)), "alpha", "power_law", (centre - 6, 40))


def test_adjacent_bands(eeg):
    expected = xband.power(eeg, [(1, 4), (4, 8)])
    for bands in (Band.from_edges(np.array([1, 4, 8])), pd.IntervalIndex.from_breaks([1, 4, 8])):
        xr.testing.assert_identical(xband.power(eeg, bands), expected)
    xr.testing.assert_allclose(xband.power(eeg, pd.Interval(1, 4)), expected[..., 0])
    for periods in (["0.125s", "0.5s"], ["0.5s", "0.125s"]):
        found = xband.power(eeg, Band.from_edges([None, *periods, None]))
        assert sorted(found.band_low.values) == [0, 2, 8]
        assert sorted(found.band_high.values) == [2, 8, 64]


@pytest.mark.parametrize("edges", [[1], [1, None, 4], [4, 1], ["1s", "3s", "2s"], "eeg", 4])
def test_bad_lists_of_edges(edges):
    with pytest.raises((ValueError, TypeError), match=r"give|sort|must be"):
        Band.from_edges(edges)


def test_octave_bands_are_those_of_the_standard(rng):
    sound = rng.standard_normal(48000)
    found = xband.power(sound, Band.octaves(31.5, 16000), sample_rate=48000)
    centres = "31.5 63 125 250 500 1000 2000 4000 8000 16000"
    assert found.band.values.tolist() == [f"{centre} Hz" for centre in centres.split()]
    assert_allclose(found.band_low.sel(band="1000 Hz"), 707.946, 1e-6)
    assert_allclose(found.band_high.sel(band="16000 Hz"), 22387.2, 1e-6)
    thirds = xband.power(sound, Band.octaves("1 kHz", "2 kHz", 3), sample_rate=48000)
    assert thirds.band.values.tolist() == ["1000 Hz", "1250 Hz", "1600 Hz", "2000 Hz"]
    assert_allclose(thirds.band_low, [891.25, 1122.0, 1412.5, 1778.3], 1e-4)
    halves = xband.power(sound, Band.octaves(800, 1200, 2), sample_rate=48000)
    assert halves.band.values.tolist() == ["841 Hz", "1190 Hz"]
    assert halves.band_low[1] == pytest.approx(1000)


@pytest.mark.parametrize(
    "arguments", [(0, 10), (10, 1), ("1s", "2s"), (1, "2 Hz"), (1100, 1200), (1, 10, 10**9)]
)
def test_bad_octaves(arguments):
    with pytest.raises(ValueError, match=r"must be|widen|limit"):
        Band.octaves(*arguments)


@pytest.fixture
def clockwise():
    time = xr.date_range("2024-01-01", periods=2400, freq="h")
    return xr.DataArray(0.2 * np.exp(-2j * np.pi * np.arange(2400) / 18), {"time": time})


@pytest.mark.parametrize(
    ("band", "expected"),
    [
        (("-16h", "-20h"), 0.04),
        (("-20h", "-16h"), 0.04),
        (("+16h", "+20h"), 0),
        (("-16h", None), 0.04),
        ((None, "-16h"), 0),
        ((None, "-20h"), 0.04),
        (("-16h", "+16h"), 0.04),
        (("1 cpd", "2 cpd"), 0),
    ],
)
def test_signed_periods(clockwise, band, expected):
    assert clockwise.bandenergy.power(band) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("band", [("16h", "20h"), "tides", "diurnal", "synoptic", ("12h", None)])
def test_unsigned_periods_warn_on_complex_data(clockwise, band):
    with pytest.warns(xband.InputWarning, match=r"anticlockwise.*'-16h'"):
        assert_allclose(clockwise.bandenergy.power(band), 0, atol=2e-4)


def test_bad_signs(clockwise):
    with pytest.raises(ValueError, match="only one period has a sign"):
        clockwise.bandenergy.power(("-16h", "20h"))
    with pytest.raises(ValueError, match="starts below 0"):
        clockwise.real.bandenergy.power(("-16h", "-20h"))


def test_bare_arrays(eeg, no_compute):
    labelled = eeg.transpose(..., "time")
    values, expected = labelled.values, xband.power(labelled, "eeg")
    assert_allclose(xband.power(values, "eeg", sample_rate=128), expected)
    with no_compute():
        lazy = xband.power(dsa.from_array(values, (1, 2, 500)), "eeg", sample_rate=128)
    assert_allclose(lazy, expected)
    assert lazy.name == "power"
    assert_allclose(
        xband.covariance(values, "alpha", values[0], sample_rate=128),
        xband.covariance(labelled, "alpha", labelled[0]),
    )
    for options in ({}, {"sample_rate": 128, "dim": 0}):
        with pytest.raises(TypeError, match="needs sample_rate=, and time along its last axis"):
            xband.power(values, "eeg", **options)
