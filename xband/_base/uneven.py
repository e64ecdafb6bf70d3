"""What the time reader and the model of an irregularly sampled series must agree on."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xband._base.arrays import Array, Floats

# The regular grid that stands in for the series has this many points to a mean step.
POINTS_PER_STEP = 2
# No spectrum is fitted to fewer samples than this.
LEAST_SAMPLES = 16
# A step is a long gap, which is missing data, if it exceeds _LONG_GAP times the 90th percentile of
# the _GAP_NEIGHBOURS steps around it. No step among a million from a Poisson process is that long.
_LONG_GAP = 16
_GAP_NEIGHBOURS = 65


def long_gaps(times: Floats) -> Array:
    """Which steps between these ascending times are gaps, and no part of the sampling pattern."""
    steps = np.diff(times)
    found = steps > _LONG_GAP * np.quantile(steps, 0.25)
    if (suspects := np.flatnonzero(found)).size:
        around = sliding_window_view(steps, min(_GAP_NEIGHBOURS, steps.size))
        starts = np.clip(suspects - _GAP_NEIGHBOURS // 2, 0, len(around) - 1)
        usual = np.quantile(around[starts], 0.9, axis=1, method="lower")
        found[suspects] = steps[suspects] > _LONG_GAP * usual
    return found
