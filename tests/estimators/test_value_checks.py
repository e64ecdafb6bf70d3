"""Each declared check acts alike on every path that its input can take."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr
from reference import record, red_noise

import xband
from xband._estimators import value_checks


class Case(NamedTuple):
    data: xr.DataArray
    band: tuple
    message: str
    max_missing: float = 0
    is_nan: bool = True


def noise(size, lag1=0):
    return record(red_noise(np.random.default_rng(0), lag1, size), rate=1)


def missing_fraction():
    return Case(noise(600).where(lambda x: x.time != 9), (0.05, 0.1), "samples missing")


def unresolved():
    return Case(noise(256), (0.1, 0.103), "too short for some bands")


def lost_band():
    data = noise(2000).where(lambda x: x.time % 40 != 0)
    return Case(data.assign_coords(seam=data.isnull()), (0.004, 0.008), "too short for it", 0.1)


def left_out():
    hours = noise(2 * 8760).time
    is_summer = abs(hours % 8760 - 4380) < 2190
    cycle = (23 + 69 * is_summer) * np.sin(2 * np.pi * hours / 24)
    data = cycle.where(~is_summer | (hours % 500 < 50))
    return Case(data, (1 / 30, 1 / 20), "vary otherwise", 0.5)


def lost_spike():
    data = noise(4000, 0.99)
    data[2000:2043], data[2043] = np.nan, 3000
    return Case(data, (0.036, 0.5), "a spike lies", 0.1)


def mixed():
    data = 0.05 * noise(1440)
    data += np.cos(2 * np.pi * data.time / 12.42)
    return Case(data.where(data.time % 24 >= 10), (1 / 30, 1 / 20), "fixed period", 0.5)


def has_level_shift():
    data = noise(4097)
    data += 100 * (data.time > 2048)
    return Case(data.where(data.time != 2048), (0.01, 0.03), "another level", 0.1, False)


def has_artefacts():
    data = 4 * noise(15360, 0.95)
    distance = abs(data.time % 768 - 384)
    data += 300 * np.exp(-((distance / 15) ** 2) / 2)
    return Case(data.where(distance > 19), (1 / 128, 1 / 32), "unusual values", 0.3, False)


def slow_leak():
    data = noise(256)
    data += 300 * np.sin(2 * np.pi * 0.3 / 256 * data.time)
    return Case(data, (1 / 256, 4 / 256), "slow wave")


def thinned():
    rng = np.random.default_rng(0)
    times = np.cumsum(np.repeat([0.4, 3], [600, 200]) * rng.gamma(3, 1 / 3, 800))
    return Case(noise(800).assign_coords(time=times), (0.2, 0.35), "thins out")


def crowded_lines():
    times = np.cumsum(np.random.default_rng(0).exponential(1, 600))
    data = 0.3 * noise(600).assign_coords(time=times)
    data += 100 * sum(np.sin(2 * np.pi * f * data.time) for f in np.linspace(0.06, 0.12, 8))
    return Case(data, (0.2, 0.35), "stronger lines")


def interpolated():
    data = noise(4000)
    data += 100 * np.sin(2 * np.pi * 0.45 * data.time)
    return Case(data.where(data.time % 37 != 5), (0.16, 0.32), "straight lines", 0.1)


def twice(data):
    return xr.concat([data, data], "trial")


def lazy(data):
    return data.chunk(time=64)


OF_SERIES = {
    "in memory": xband.power,
    "lazy": lambda x, band, **kw: xband.power(lazy(x), band, **kw),
    "pooled": lambda x, band, **kw: xband.power(twice(x), band, over="trial", **kw),
    "pooled lazily": lambda x, band, **kw: xband.power(
        lazy(twice(x)).chunk(trial=1), band, over="trial", **kw
    ),
}
OF_PAIRS = {
    "pair": lambda x, band, **kw: xband.covariance(x, band, -x, **kw),
    "all pairs": lambda x, band, **kw: xband.covariance(twice(x), band, between="trial", **kw),
    "pooled pairs": lambda x, band, **kw: xband.covariance(twice(x), band, x, over="trial", **kw),
    "lazy pair": lambda x, band, **kw: xband.coherence(lazy(x), band, -x, **kw).coherence,
}
OF_EVENTS = {
    "in memory": xband.energy,
    "lazy": lambda x, band, **kw: xband.energy(lazy(x), band, **kw),
}

ON_A_GRID = [
    missing_fraction, unresolved, lost_band, left_out, lost_spike, mixed, has_level_shift,
    has_artefacts, slow_leak,
]  # fmt: skip
TABLE = [
    *(
        (case, name, path, {})
        for case in ON_A_GRID
        for name, path in (OF_SERIES | OF_PAIRS).items()
    ),
    *(
        (case, name, path, {"irregular": True})
        for case in (thinned, crowded_lines, unresolved)
        for name, path in OF_SERIES.items()
    ),
    *((interpolated, name, path, {"method": "complete"}) for name, path in OF_EVENTS.items()),
    *(
        (case, f"energy {name}", path, {})
        for case in (unresolved, slow_leak)
        for name, path in OF_EVENTS.items()
    ),
]


def test_every_shared_check_has_a_case():
    declared = {check.name for check in value_checks.OF_SAMPLES + value_checks.OF_SUMS}
    assert {row[0].__name__ for row in TABLE} == declared


@pytest.mark.parametrize(
    ("make", "path", "options"),
    [pytest.param(case, path, kw, id=f"{case.__name__}-{name}") for case, name, path, kw in TABLE],
)
def test_check_gives_its_one_message_and_its_nan(make, path, options):
    case = make()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = path(case.data, case.band, max_missing=case.max_missing, **options).compute()
    assert [case.message in str(each.message) for each in caught] == [True]
    assert (found.isnull() == case.is_nan).all()


@pytest.mark.parametrize("case", [missing_fraction(), unresolved(), slow_leak()])
def test_lazy_cases_without_gaps_are_streamed(case):
    with warnings.catch_warnings(action="ignore"):
        assert "streaming" in xband.power(lazy(case.data), case.band).plan


@pytest.mark.parametrize("chunks", [None, {"trial": 2}])
@pytest.mark.parametrize("method", ["power", "covariance"])
def test_pool_that_loses_most_members_says_so(method, chunks):
    data = xr.concat([noise(600)] + 3 * [missing_fraction().data], "trial")
    data = data.chunk(chunks) if chunks else data
    other = {"other": data} if method == "covariance" else {}
    with pytest.warns(xband.MissingDataWarning, match="up to 3 member"):
        found = getattr(xband, method)(data, (0.05, 0.1), over="trial", **other).compute()
    assert found == pytest.approx(xband.power(noise(600), (0.05, 0.1)).item())
