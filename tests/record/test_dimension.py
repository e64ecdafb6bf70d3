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
