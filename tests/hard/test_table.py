"""Every method on every hard record gives the truth, or NaN with a message that names the cause.

To add a method, add a function named `check_…` to this file.
"""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr
from hard.records import SAMPLINGS, SIGNALS, record, samples_of

import xband
from xband._core.series.kriging import resample
from xband._estimators import resampled

pytestmark = pytest.mark.usefixtures("one_thread")

BANDS = [(0.005, 0.02), (0.02, 0.06), (0.06, 0.16), (0.16, 0.32)]
# A band may be off by this fraction of its own power, and by this one of the four bands' total.
# With samples lost or moved, the truth includes what was never seen, so the first is doubled.
TOLERANCE, FLOOR = 0.15, 0.002
MAX_MISSING = 0.8

# The keys of these tables are patterns for the method, the signal and the sampling.
# These cells may warn, in these words. All others must give the truth with no warning.
NO_VALUE = "is NaN|came out as NaN"
TOO_SHORT = (
    "segments between gaps, seams and missing ends are too short|lie in a segment between gaps"
)
CAUSES = {
    (".*", ".*", "nights|one_season"): f"the gaps mix other frequencies|{TOO_SHORT}",
    ("spectrum|bandpass", ".*", "seasonal_outages"): TOO_SHORT,
    ("power", "seasonal_variance", "seasonal_outages"): "would have to be filled in",
    (".*", "blinks", "blink_tops"): f"unusual values.*cut out|{TOO_SHORT}",
}
# These cells must warn, in these words.
DEMANDED = {(".*", "blinks", "blink_tops"): "unusual values"}


class Limit(NamedTuple):
    """Some values are outside the tolerance, and their ratios to the truth lie in this range."""

    least: float
    most: float
    link: str  # to where the docs describe it


ENDS, GAPS = "methods.md#what-a-record-cannot-tell", "gaps.md#what-the-samples-cannot-tell"
POWERS = "power|interval|significance|pooled|pooled_windows|energy"
LIMITS = {
    # The truth counts blinks and a step that lie in the gaps.
    (POWERS, "blinks", "blink_tops|one_season"): Limit(0.1, 1, GAPS),
    ("peak", "blinks", "blink_tops|one_season"): Limit(1, 1.3, GAPS),
    ("bandpass", "blinks", "blink_tops"): Limit(1, 2.5, GAPS),
    (f"{POWERS}|spectrum", "evoked_slow_wave", "seasonal_outages"): Limit(0.5, 1, GAPS),
    ("bandpass", "seasonal_variance", "seasonal_outages"): Limit(1, 2, GAPS),
    # Nothing predicts white noise, so the missing samples' part of the filtered series is lost.
    ("bandpass", "white", "nights"): Limit(1, 1.6, GAPS),
    # The strongest part of the signal lies within 1/T of an edge, for a record or segment of T.
    ("spectrum", "evoked_slow_wave", "regular"): Limit(0.8, 1, ENDS),
    ("peak", "drift_with_mains", "one_season"): Limit(1, 1.2, ENDS),
    ("coherence", "unequal_lines", "one_season"): Limit(0.6, 1, ENDS),
}


def looked_up(table, *names):
    """The entries whose key has a pattern that matches each of the names."""
    return [entry for key, entry in table.items() if all(map(re.fullmatch, key, names))]


class Cell:
    """One record, and the calls that are made on it."""

    def __init__(self, method, signal, sampling):
        self.names, self.signal, self.sampling = (method, signal, sampling), signal, sampling
        self.record, self.partner = record(signal, sampling), record(signal, sampling, True)
        self.warned = ""
        self.misses = []  # the ratios to the truth of the values that are outside the tolerance
        self.n_compared = 0

    @property
    def tolerance(self):
        return TOLERANCE * (1 if self.sampling == "regular" else 2)

    def call(self, method, *arguments, data=None, **options):
        """The result. Any warning that comes with it must name a cause that the record has."""
        data = self.record.data if data is None else data
        options |= {"irregular": True} if self.record.is_irregular else {}
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = method(data, *arguments, max_missing=MAX_MISSING, **options)
        for message in (str(warning.message) for warning in caught):
            causes = looked_up(CAUSES, *self.names)
            assert any(re.search(cause, message) for cause in causes), message
            self.warned += message
        return result

    def compare(self, found, least, most, margin):
        """Note the values that are further than the margin from the range that is true."""
        found, least, most = np.broadcast_arrays(np.asarray(found), least, most)
        assert re.search(NO_VALUE, self.warned) or not np.isnan(found).any()
        is_off = (found < least - margin) | (found > most + margin)
        self.misses += (found[is_off] / np.clip(found, least, most)[is_off]).tolist()
        self.n_compared += np.count_nonzero(~np.isnan(found))

    def compare_powers(self, found, truth=None):
        powers = np.array(self.record.powers(BANDS))
        margin = self.tolerance * powers[1] + FLOOR * powers[1].sum()
        self.compare(found, *(powers if truth is None else truth), margin)


def check_power(cell):
    *found, all_four = cell.call(xband.power, [*BANDS, (0.005, 0.32)]).values
    cell.compare_powers(found)
    assert not np.any(np.greater(found, 1.1 * all_four))
    assert not all_four > 1.1 * max(cell.record.data.var(), *cell.record.powers([(0, 1)])[1])


def check_interval(cell):
    found = cell.call(xband.interval, BANDS)
    cell.compare_powers(found.power)
    assert np.all((found.lower < found.power) & (found.power < found.upper) | found.power.isnull())


def check_spectrum(cell):
    found = cell.call(xband.spectrum, (0.005, 0.32), 0.005)
    cell.compare_powers([0.005 * found.sel(frequency=slice(*band)).values.sum() for band in BANDS])


def check_peak(cell):
    band, frequency = SIGNALS[cell.signal][2] or (BANDS[1], None)
    found = cell.call(xband.peak, band)
    # A quarter of the record need not show a broad peak.
    if frequency is None or (cell.sampling == "one_season" and found.frequency.isnull()):
        assert found.frequency.isnull() or band[0] <= found.frequency <= band[1]
    else:
        cell.compare(found.frequency, frequency, frequency, 0.02 * frequency)
    edges = np.linspace(*band, 9)
    powers = cell.record.powers(np.c_[edges[:-1], edges[1:]])[1]
    centroid = np.average((edges[:-1] + edges[1:]) / 2, weights=powers)
    cell.compare(found.centroid, centroid, centroid, 0.1 * np.ptp(band))


def check_significance(cell):
    found = cell.call(xband.significance, BANDS)
    cell.compare_powers(found.power)
    assert found.background.sum() <= cell.record.data.var()
    if cell.signal in ("white", "reading_errors"):
        assert found.p_value.min() > 0.001
    if cell.signal in ("bursts", "lines"):
        assert found.p_value[2] < 0.001 or found.power[2].isnull()


def check_pooled(cell):
    """The record is pooled with twice itself, which multiplies its power by 2.5."""
    members = cell.record.data * xr.DataArray([1, 2], dims="member")
    cell.compare_powers(cell.call(xband.interval, BANDS, data=members, over="member").power / 2.5)


def check_pooled_windows(cell):
    """Two windows tile the record."""
    cell.compare_powers(cell.call(xband.power, BANDS, window=1200, over="time"))


def check_covariance(cell):
    found = cell.call(xband.covariance, BANDS, cell.partner.data)
    cell.compare_powers(found, cell.record.covariances(cell.partner, BANDS))


def check_coherence(cell):
    found = cell.call(xband.coherence, BANDS, cell.partner.data)
    first, second = (each.powers(BANDS)[1] for each in (cell.record, cell.partner))
    shared = np.mean(cell.record.covariances(cell.partner, BANDS), axis=0)
    truth = shared / np.sqrt(first * second)
    # The truth may be 0, so a miss is given as a ratio of 1 plus the real part.
    real = np.sqrt(found.coherence) * np.cos(found.phase)
    cell.compare(1 + real, 1 + truth, 1 + truth, cell.tolerance)


def check_bandpass(cell):
    """The mean square of the error, added to the band's power, is compared with that power."""
    found = cell.call(xband.bandpass, BANDS)
    valid = cell.record.data.notnull().values
    errors = [(found[:, i] - cell.record.part(band)).values[valid] for i, band in enumerate(BANDS)]
    # The errors of reading are no part of the signal, but they pass the filter.
    errors = np.mean(np.square(errors), axis=1) - cell.record.error**2 * 2 * np.ptp(BANDS, axis=1)
    cell.compare_powers(cell.record.powers(BANDS)[1] + np.maximum(errors, 0))


def check_energy(cell):
    """These records go on, so their energy is their power times their duration."""
    cell.compare_powers(cell.call(xband.energy, BANDS) / cell.record.data.size)


CHECKS = {name[6:]: check for name, check in dict(globals()).items() if name.startswith("check_")}
TAKE_IRREGULAR = ("power", "interval", "spectrum", "peak", "pooled")
CELLS = [
    (method, signal, sampling)
    for signal in SIGNALS
    for sampling in SAMPLINGS
    for method in CHECKS
    if method in TAKE_IRREGULAR or samples_of(sampling).dtype == bool
]


@pytest.fixture(autouse=True, scope="module")
def resample_each_record_once():
    """Every method puts an irregular record on the same grid first, which is most of its work."""
    done = {}

    def remembered(times, values, seams, seed, grid):
        key = (times.tobytes(), values.tobytes(), seams.tobytes(), seed, grid.shape)
        if key not in done:
            done[key] = resample(times, values, seams, seed, grid), grid.copy()
        findings, grid[...] = done[key]
        return findings

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resampled, "resample", remembered)
        yield


@pytest.mark.parametrize("names", CELLS, ids="-".join)
def test_cell(names):
    cell = Cell(*names)
    CHECKS[names[0]](cell)
    for words in looked_up(DEMANDED, *names):
        assert words in cell.warned
    assert cell.n_compared or re.search(NO_VALUE, cell.warned)
    if limits := looked_up(LIMITS, *names):
        assert cell.misses, "this limit no longer applies, so remove it"
        assert limits[0].least <= min(cell.misses) <= max(cell.misses) <= limits[0].most
    else:
        assert not cell.misses, (np.round(cell.misses, 2), bool(cell.warned))


@pytest.mark.parametrize(
    "method", [xband.significance, xband.covariance, xband.coherence, xband.bandpass, xband.energy]
)
def test_the_other_methods_refuse_irregular_sampling(method):
    data = record("white", "jitter").data
    others = [data] if method in (xband.covariance, xband.coherence) else []
    with pytest.raises(ValueError, match="take irregular=True, which the other methods"):
        method(data, BANDS, *others, max_missing=MAX_MISSING)


@pytest.mark.parametrize("key", [*CAUSES, *DEMANDED, *LIMITS], ids=" ".join)
def test_each_entry_names_some_cell(key):
    assert any(looked_up({key: True}, *names) for names in CELLS)


@pytest.mark.parametrize("link", sorted({limit.link for limit in LIMITS.values()}))
def test_each_known_limit_is_in_the_docs(link):
    page, anchor = link.split("#")
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    assert anchor in [title.lower().replace(" ", "-") for title in re.findall("#+ (.*)", text)]
