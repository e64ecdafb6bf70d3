import numpy as np
import pandas as pd
import pytest
import xarray as xr

DATES = pd.date_range("2020", periods=4)
COUNT = np.arange(4.0)


def grid(**coords):
    return xr.DataArray(np.zeros((4, 4)), coords, ("x", "y"))


@pytest.mark.parametrize("name", ["time", "TIME", "Times"])
def test_name_wins(name):
    data = grid(x=DATES, y=COUNT).rename(y=name)
    assert data.bandenergy.sampling().dim == name
    assert data.bandenergy.sampling("x").dim == "x"


@pytest.mark.parametrize(
    "coordinate",
    [
        DATES,
        DATES - DATES[0],
        xr.date_range("2020", periods=4, calendar="noleap"),
        ("y", COUNT, {"axis": "T"}),
        ("y", COUNT, {"standard_name": "time"}),
        ("y", COUNT, {"units": "hours since 2020-01-01"}),
        ("y", COUNT, {"units": "ms"}),
    ],
)
def test_else_the_only_time_like_coordinate(coordinate):
    assert grid(x=("x", COUNT, {"units": "m"}), y=coordinate).bandenergy.sampling().dim == "y"


def test_timestamps_may_be_an_auxiliary_coordinate():
    data = grid(y=np.arange(4), date=("y", DATES))
    for found in (data.bandenergy.sampling(), data.bandenergy.sampling("date")):
        assert (found.dim, found.step) == ("y", 86400)
    assert "date" in data.bandenergy.power(("2d", None), window="3d").coords


def test_else_the_only_dimension():
    assert grid(y=COUNT)[0].bandenergy.sampling().dim == "y"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (grid(x=DATES, y=DATES), r"ambiguous.*\['x', 'y'\]"),
        (grid(x=COUNT, y=COUNT), r"no time dimension among \['x', 'y'\]"),
        (grid()[0, 0], "no time dimension"),
        (grid().rename(y="time"), "no coordinate.*sample_rate="),
        (grid(y=DATES)[:, :1], "1 sample.*at least two"),
    ],
)
def test_otherwise_the_error_says_what_to_pass(data, message, no_compute):
    with no_compute(), pytest.raises(ValueError, match=message):
        data.bandenergy.sampling()


@pytest.mark.parametrize("lead", [np.arange(60.0) / 2, np.arange(60) * np.timedelta64(500, "ms")])
def test_a_pooled_dimension_is_time_only_with_a_window(lead, rng):
    coords = {"init": np.datetime64("2001-01-01") + np.arange(8), "lead": lead}
    data = xr.DataArray(rng.standard_normal((8, 3, 60)), coords, ("init", "member", "lead"))
    expected = data.bandenergy.power((0.2, 0.6), dim="lead").mean()
    for over in (["init", "member"], iter(["init", "member"])):
        assert data.bandenergy.power((0.2, 0.6), over=over) == pytest.approx(expected.item())
    by_day = data.drop_vars("lead").bandenergy.power(("2 d", "4 d"), window="6 d", over="init")
    assert by_day.dims == ("member", "lead")


@pytest.mark.parametrize(("time", "other"), [("time", [1, 2]), ("date", ["a", "b"])])
def test_pooling_time_without_a_window_still_says_so(time, other):
    coords = {"site": other, time: np.datetime64("2001-01-01") + np.arange(50)}
    data = xr.DataArray(np.zeros((2, 50)), coords, ("site", time))
    with pytest.raises(ValueError, match="pass window= too"):
        data.bandenergy.power("synoptic", over=time)
