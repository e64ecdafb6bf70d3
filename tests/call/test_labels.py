import cf_units
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from reference import record

BANDS = {"α": (8, 13), "a/b": (13, 30)}


@pytest.fixture
def field(rng):
    data = record(rng.standard_normal((2, 3, 300)), units="m s-1", long_name="wind", comment="raw")
    data = data.assign_coords(
        channel=np.array(["a", "b", "c"], object),
        depth=(("trial", "channel"), np.ones((2, 3)), {"units": "m"}),
        stage=("time", np.zeros(300)),
        site=7,
    )
    data.encoding = {"dtype": "i2", "scale_factor": 0.1}
    return data.rename("u").transpose("channel", "time", "trial")


def test_result_keeps_what_does_not_lie_along_time(field):
    result = field.bandenergy(BANDS)
    assert result.dims == ("channel", "trial", "band")
    assert set(result.coords) == {
        *("channel", "depth", "site"),
        *("band", "band_low", "band_high", "n_tapers"),
    }
    assert result.depth.attrs == {"units": "m"}
    assert list(result.n_tapers.values) == [12, 40]
    assert not result.encoding
    assert result.name == "u"


def test_attrs_are_built_afresh(field):
    attrs = field.bandenergy(BANDS, detrend="linear", method="complete").attrs
    assert "complete" in attrs.pop("plan")
    assert attrs == {
        "long_name": "band energy of wind",
        "units": "(m s-1)^2 s",
        "method": "complete",
        "detrend": "linear",
        "sides": "onesided",
        "time_unit": "s",
        "step": 1 / 128,
        "duration": 299 / 128,
        "n_samples": 300,
    }


def test_single_pair_gives_scalar_band_coordinates(field):
    single = field.bandenergy((8, 13))
    xr.testing.assert_allclose(single, field.bandenergy([(8, 13)]).isel(band=0))
    assert "band" not in single.dims
    assert (single.band_low, single.band_high, single.band_low.units) == (8, 13, "Hz")


def test_stacked_dimensions_survive(field):
    result = field.stack(series=["trial", "channel"]).bandenergy(BANDS).unstack()
    np.testing.assert_allclose(result.transpose("channel", "trial", ...), field.bandenergy(BANDS))


def test_input_is_left_as_it_was(field):
    before = field.copy(deep=True)
    result = field.bandenergy.power(BANDS, window=1)
    result.depth.attrs["units"] = "km"
    result.time.attrs["note"] = "changed"
    xr.testing.assert_identical(field, before)


@pytest.mark.parametrize("name", ["power", "interval", "tapers", "response"])
def test_changing_a_result_does_not_reach_the_next(field, name):
    first = getattr(field.bandenergy, name)((8, 13))
    first.band_low.values[...], first.band_low.attrs["units"] = 0, "km"
    second = getattr(field.bandenergy, name)((8, 13))
    assert (second.band_low, second.band_low.units) == (8, "Hz")


@pytest.mark.parametrize("units", ["V", "m s-1", "T/m", "m2", "kg m-2 s-1", "%", "1", "1e-3", ""])
@pytest.mark.parametrize("time_unit", ["s", "ms", "day", "year", "decades"])
def test_units_mean_the_right_thing_in_udunits(units, time_unit):
    options = {"sample_rate": 128, "time_unit": time_unit}
    data = record(np.zeros(300), units=units)
    own, time = cf_units.Unit(units or "1"), cf_units.Unit(time_unit.replace("decades", "10 year"))
    energy = data.bandenergy((8, 13), **options)
    assert cf_units.Unit(energy.units) == own**2 * time
    assert cf_units.Unit(energy.band_low.units) == time**-1
    assert cf_units.Unit(data.bandenergy.power((8, 13), **options).units) == own**2


def test_half_powers_are_written_so_that_udunits_cannot_misread_them():
    units = record(np.zeros(300), units="V").bandenergy.norm((8, 13)).units
    assert units == "V s^(1/2)"
    with pytest.raises(ValueError, match="parse"):
        cf_units.Unit(units)


def test_unknown_units_stay_unknown():
    assert "units" not in record(np.zeros(300)).bandenergy((8, 13)).attrs


@pytest.mark.parametrize("name", ["band", "band_low"])
def test_names_that_the_result_needs_are_not_overwritten(field, name):
    with pytest.raises(ValueError, match=f"'{name}'.*rename"):
        field.rename(channel=name).bandenergy(BANDS)


def test_results_plot_with_sensible_labels(field):
    result = field.assign_coords(channel=[1, 2, 3]).bandenergy(BANDS)
    line, mesh = Figure().add_subplot(), Figure().add_subplot()
    result[0, 0].plot(ax=line)
    result[:, 0].plot(ax=mesh, add_colorbar=False)
    assert line.get_ylabel().split() == ["band", "energy", "of", "wind", "[(m", "s-1)^2", "s]"]
    for axes in (line, mesh):
        assert [tick.get_text() for tick in axes.get_xticklabels()] == list(BANDS)


CALLS = {
    "energy": lambda be: be(BANDS),
    "single": lambda be: be.norm((8, 13)),
    "windows": lambda be: be.power(BANDS, window=1, relative=True, max_missing=0.1),
    "coefficients": lambda be: be.coefficients((8, 13)),
    "tapers": lambda be: be.tapers((8, 13)),
    "response": lambda be: be.response((8, 13)),
    "interval": lambda be: be.interval(BANDS, window=1),
    "significance": lambda be: be.significance(BANDS, "power_law"),
    "covariance": lambda be: be.covariance(BANDS, between="channel", window=1),
    "coherence": lambda be: be.coherence(BANDS, between="channel", over="trial"),
    "bounds": lambda be: be.bounds(BANDS, tail_energy=1),
}


@pytest.mark.filterwarnings(
    "ignore:The (codec `vlen-utf8`|dtype `StringDType)"
)  # zarr 3.0, on any text at all
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("store", ["netcdf", "zarr"])
def test_results_round_trip(field, call, lazy, store, tmp_path):
    dated = field.assign_coords(time=pd.date_range("2020", periods=300, freq="10ms"))
    result = CALLS[call]((dated.chunk(time=130, channel=2) if lazy else dated).bandenergy)
    result = result.to_dataset() if isinstance(result, xr.DataArray) else result
    if store == "netcdf":
        result.to_netcdf(tmp_path / "r.nc", auto_complex=call == "coefficients")
        loaded = xr.load_dataset(tmp_path / "r.nc", auto_complex=True)
    else:
        result.to_zarr(tmp_path / "r.zarr", consolidated=False)
        loaded = xr.open_zarr(tmp_path / "r.zarr", consolidated=False).load()
    xr.testing.assert_identical(loaded, result.compute())
