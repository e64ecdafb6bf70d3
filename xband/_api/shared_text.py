"""What the public functions share: parts of their docstrings, and a check of their arguments.

A function and the accessor's method have one docstring. So the data, which only the function takes
as an argument, are described in a paragraph and not among the parameters.
"""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from xband._base import checks
from xband._base.docstrings import fill
from xband._request.band_text import parse_band_text

_TEXTS = {
    "any_data": """
        Called as a function, it takes the data first. `da` may be a DataArray, a Dataset, a
        DataTree, or a pandas Series or DataFrame. Of several variables, each that holds a signal
        along time is used.
        {bare_array}
    """,
    "one_array": """
        Called as a function, it takes the data first. `da` may be a DataArray or a pandas Series.
        {bare_array}
    """,
    "bare_array": """
        With `sample_rate`, it may also be a NumPy or dask array whose last axis is time. Dask input
        stays lazy, and the data are never changed.
    """,
    "only_sampling": """
        Called as a function, it takes the data first. Only the time coordinate of `da` matters,
        so the result is never lazy.
    """,
    "edges": """
        An edge is a number in cycles per `time_unit` (by default, Hz), a frequency such as
        ``"1.9 cpd"``, a period such as ``"2 years"``, or ``None`` for an open end.
    """,
    "bands": """
        bands : pair of edges, str, Band, or a list or mapping of them
            For example ``(8, 13)``, ``"alpha"`` or ``{"slow": ("90 days", None)}``. A label
            from a result, such as ``"8-13 Hz"``, stands for its band.
            {edges}
            The presets ``"eeg"``, ``"sleep"``, ``"hrv"`` and ``"tides"`` each give several bands.
            Those can also be named singly, as can ``"subtidal"``, ``"synoptic"``,
            ``"intraseasonal"`` and ``"enso"``.
    """,
    "own_bands": """
        {bands}
            An edge may also be a DataArray, which broadcasts against the data and gives each series
            a band of its own. Where it is NaN, so is the result.
    """,
    "bins": """
        With `Bins`, the result lies along ``frequency``, and powers are densities.
    """,
    "level": """
        level : float, optional
            Also give ``threshold``, the value above which ``p_value`` is below 1 − `level`. With
            0.95, one band or bin in twenty exceeds it by chance.
    """,
    "band": """
        band : pair of edges, str or Band
            One band, such as ``(8, 13)`` or ``"alpha"``.
            {edges}
    """,
    "dim": """
        dim : hashable, optional
            The time dimension, or the coordinate that holds the timestamps. By default it is the
            one named ``time``, or else the one whose coordinate holds times.
    """,
    "method": """
        method : {"adaptive", "truncated", "complete"}
            How the tapers are combined. ``"adaptive"`` weights them so that strong frequencies
            outside the band do not leak in. ``"truncated"`` sums the first K, which is the
            published estimator. ``"complete"`` sums them all, which gives the exact integral of
            the record's spectrum over the band.
    """,
    "energy_method": """
        method : {"adaptive", "truncated", "complete"}, optional
            By default, events get ``"complete"`` and records that go on get ``"adaptive"``. A
            method that you name is applied to the samples as they are. ``"truncated"`` sums the
            first K tapers, which is the published estimator, and is implied by `n_tapers` or
            `basis`. ``"complete"`` sums them all, which gives the exact integral of the record's
            spectrum over the band. ``"adaptive"`` weights them against leakage, as in `power`.
        detrend : {"constant", "linear", None}
            Whether to remove the mean or a straight line from each series and window first. The
            default method never counts an offset, so it has no need of ``"constant"``.
    """,
    "detrend": """
        detrend : {"constant", "linear", None}
            Whether to remove the mean, a straight line or nothing from each series and window.
    """,
    "onesided": """
        onesided : bool
            For real data, whether a band also counts its mirror image at negative frequencies.
            Complex data are always two-sided: negative frequencies, and periods such as ``"-16h"``,
            turn clockwise.
    """,
    "units_and_rate": """
        time_unit : str
            The unit of time for numbers that carry none, such as ``"day"``. It applies to edges,
            windows, `sample_rate` and a coordinate without units, and to the result's labels.
        sample_rate : float, optional
            Samples per `time_unit`. It overrides the coordinate, or stands in for a missing one.
    """,
    "windows": """
        window : str, timedelta or float, optional
            Give one result for each whole window of this length, such as ``"30s"``, and not one
            for the whole record. It is rounded to whole samples, which every window then has.
        hop : str, timedelta or float, optional
            The time from the start of one window to that of the next. By default it is `window`.
            It is not rounded: each window starts at the sample nearest to its own time.
    """,
    "skip_gaps": """
        skip_gaps : bool
            With `window`, start the windows afresh after each gap in the timestamps, as suits
            data that were recorded in bursts.
    """,
    "tapers": """
        n_tapers : int, optional
            The number of tapers K for the truncated method. By default it is ⌊BT⌋ + 1, for a band
            of width B in a record of duration T.
        basis : Prolate, optional
            For the truncated method, rescale these tapers to each band, as if the record were
            longer. This changes the value.
    """,
    "event_keywords": """
        {units_and_rate}
        {windows}
        max_missing : float
            The fraction of a series or window that may be missing, from 0 to below 1. If more is
            missing, the result is NaN. So is a band that interpolating the gaps may have changed.
        {skip_gaps}
        {tapers}
    """,
    "power_keywords": """
        {dim}
        {method}
        {detrend}
        {onesided}
        {units_and_rate}
        {windows}
        max_missing : float
            The fraction of a series or window that may be missing, from 0 to below 1. If more is
            missing, the result is NaN. Long gaps are left out, and short ones are filled from a
            model of the series. Missing ends only shorten a series, though not a window.
        {skip_gaps}
        {tapers}
    """,
    "taper_keywords": """
        {units_and_rate}
        window : str, timedelta or float, optional
            Describe one window of this length, such as ``"30s"``, and not the whole record.
        {admit_gaps}
        {tapers}
    """,
    "admit_gaps": """
        max_missing : float
            Any value above 0 admits skipped timestamps, which then count towards the length.
    """,
    "pairs": """
        other : DataArray, optional
            A second record with the same timestamps, which broadcasts against this one.
        between : hashable, optional
            In place of `other`, a dimension along which to take every pair. ``"channel"`` gives a
            result along ``channel`` and ``channel_2``.
        over : hashable or list of them, optional
            Dimensions over which to average the cross-power, such as ``"epoch"``. With `window`,
            time may be one of them. The p-value takes the members to be independent, which
            successive windows are not if a rhythm keeps its phase through several.
    """,
    "over": """
        over : hashable or list of them, optional
            Dimensions whose members to pool into one result, such as ``"epoch"``. With `window`,
            time may be one of them. Members have equal weights, and one that has no value in a band
            is skipped there. The pooled dimensions are dropped from the result. Intervals and tests
            take all the members to be independent, which the epochs of one subject are not in a
            study of many.
    """,
    "tree_of_results": """
        For a Dataset, a DataFrame or a DataTree, the result is a DataTree with such a Dataset in a
        node for each variable.
    """,
    "layout": """
        It lies along the input's other dimensions, and then along ``band`` unless a single band
        was given. With `window`, the time dimension holds the windows' centres, which do not
        depend on the sampling rate. Any other coordinate along time labels the windows in which it
        is constant.
    """,
    "input_warning": """
        InputWarning
            If the input can be read in more than one way. The message says which was taken.
    """,
    "warnings": """
        {input_warning}
        MissingDataWarning
            If missing samples leave a series with no value. A series with no data at all, such as a
            land cell, gives NaN without a warning.
    """,
    "leak_warning": """
        ResolutionWarning
            If a band is NaN because a record or window of duration T cannot resolve it: it is
            narrower than 1/T, or starts above 0 but below 0.75/T.
        LeakageWarning
            If values are NaN because they would be mostly the leak of a slow wave below their band.
    """,
    "relative": """
        relative : bool, "total" or band
            Give ratios in place of powers. ``"total"`` divides by the series' variance. ``True``
            divides by the power from the lowest edge to the highest, and a band such as
            ``(1, 45)`` or ``"beta"`` by the power in that band. Bands that tile such a span sum to
            1. A flat series gives 0.
    """,
    "irregular": """
        irregular : bool
            Take unevenly spaced timestamps as they are. Each series is put on a regular grid under
            a model of its own spectrum, which keeps the power that interpolation would lose. Bands
            must lie below half the mean sampling rate. On a regular grid this changes nothing.
    """,
    "shih_and_ding": """
        .. [SD] C.-J. Shih and J.-J. Ding, "Direct Band-Energy Estimation from Finite Samples via
           Continuous Slepian Multitapers".
    """,
    "thomson": """
        .. [T] D. J. Thomson, "Spectrum estimation and harmonic analysis", Proceedings of the IEEE
           70, 1055–1096, 1982.
    """,
    "slepian": """
        .. [SP] D. Slepian and H. O. Pollak, "Prolate spheroidal wave functions, Fourier analysis
           and uncertainty, I", Bell System Technical Journal 40, 43–63, 1961.
    """,
}

P = ParamSpec("P")
R = TypeVar("R")


def public_method(function: Callable[P, R]) -> Callable[P, R]:
    """Finish a public method: fill in its docstring, and make it refuse two edges for a band."""

    @functools.wraps(fill(_TEXTS)(function))
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        if len(args) > 2 and _is_edge(args[1]) and (args[2] is None or _is_edge(args[2])):
            raise TypeError(
                f"a band is one argument, so write its edges as a pair: "
                f"{function.__name__}({args[1:3]!r})"
            )
        return function(*args, **kwargs)

    return checked


def _is_edge(given: object) -> bool:
    if isinstance(given, str):
        return given.strip()[:1].isdigit() and not parse_band_text(given)
    return checks.is_number(given)
