"""Which of the public methods take what, for the checks and for the errors that list them."""

_POWERS = ("power", "interval", "significance")
_PAIRS = ("covariance", "coherence")

TAKE_BINS = (*_POWERS, *_PAIRS)
TAKE_EDGES_BY_SERIES = (*_POWERS, "energy", "norm", "peak", "bandpass")
TAKE_IRREGULAR = ("power", "interval", "spectrum", "peak")
# These take a record to go on past its ends, so that a gap hides more of the same.
FOR_ONGOING_RECORDS = (*_POWERS, *_PAIRS, "peak")
# The others describe the record as a whole, so its ends are a part of what they measure.
TRIM_MISSING_ENDS = (*FOR_ONGOING_RECORDS, "bandpass")


def listed(names: tuple[str, ...]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}"
