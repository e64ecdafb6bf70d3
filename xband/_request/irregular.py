"""Setting a request against irregular timestamps."""

from collections.abc import Sequence

from xband._base.uneven import LEAST_SAMPLES, POINTS_PER_STEP
from xband._estimators.estimator import Estimator
from xband._estimators.resampled import Resampled
from xband._request.request import Request


def resampling(estimators: Sequence[Estimator], request: Request) -> list[Estimator]:
    """The estimators, made to take whole series on the record's own timestamps."""
    layout, times = request.layout, request.axis.grid.rows_and_slots()[1] / POINTS_PER_STEP
    if request.is_complex:
        raise TypeError(
            "irregular=True takes real data only; pass .real and .imag one at a time, and add "
            "their powers for both senses of rotation together"
        )
    if layout.size < LEAST_SAMPLES * POINTS_PER_STEP and request.options.window is not None:
        raise ValueError(
            f"window={request.options.window!r} holds {layout.size / POINTS_PER_STEP:.3g} samples "
            f"on average, which is too few: irregular sampling needs {LEAST_SAMPLES}; lengthen it"
        )
    starts = tuple(layout.starts.tolist())
    return [Resampled.around(estimator, times, starts) for estimator in estimators]
