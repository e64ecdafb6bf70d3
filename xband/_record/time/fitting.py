"""Choosing the grid for timestamps: in elapsed time, by the calendar, or else as irregular."""

from contextlib import suppress

from xband._base.units import Scale
from xband._record.time import calendars
from xband._record.time.grid import Grid, fit_grid, grid_for_irregular, is_regular
from xband._record.time.keywords import Gaps, TimeOptions
from xband._record.time.timestamps import Timestamps
from xband._record.time.unit import ChosenUnit


def fit_timestamps(
    chosen: ChosenUnit, name: str, options: TimeOptions
) -> tuple[Timestamps, Scale, Grid]:
    """Return the timestamps as they were counted, the scale in their calendar, and the grid."""
    if not options.irregular:
        return _fit_regular(chosen, name, options.gaps)
    # Whatever is regular, if only by the calendar, is read as it is without the keyword.
    with suppress(ValueError):
        timestamps, scale, grid = _fit_regular(chosen, name, options.gaps)
        if is_regular(grid, options.max_absent):
            return timestamps, scale, grid
    timestamps = calendars.in_whole_months(chosen.timestamps)
    return timestamps, Scale.of(chosen.unit, timestamps.year), grid_for_irregular(timestamps, name)


def _fit_regular(chosen: ChosenUnit, name: str, gaps: Gaps) -> tuple[Timestamps, Scale, Grid]:
    unit, timestamps = chosen.unit, calendars.in_whole_months(chosen.timestamps)
    scale = Scale.of(unit, timestamps.year)
    # Pauses are allowed only after the calendar has been tried. Otherwise a long step, such as the
    # six-day pentad of a leap year, would be taken for one.
    with suppress(ValueError):
        return (
            timestamps,
            scale,
            fit_grid(timestamps, name, "refused" if gaps == "refused" else "whole samples"),
        )
    if scale.seconds is not None:
        timestamps = calendars.by_other_rules(timestamps)
    try:
        grid = fit_grid(timestamps, name, gaps)
    except ValueError:
        months = calendars.as_bare_months(chosen.timestamps) if chosen.is_assumed else None
        if months is None:
            raise
        unit, timestamps = months
        grid = fit_grid(timestamps, name, gaps)
    return timestamps, Scale.of(unit, timestamps.year), grid
