"""Named sums and values, side by side along the last axis of one array.

Estimators and checks see only names. An array is needed to carry them from one dask task to the
next, and only `Columns` knows which column is which.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xband._base.arrays import Array

# Each entry lies along cells first. A sum or a value goes on along its own last axis, such as the
# bands. A check has one number for each cell, or one for all of them.
Named = dict[str, Any]

# The rules of pooling, and what a total is under each before anything is pooled.
_INITIAL: dict[np.ufunc, float] = {np.add: 0, np.minimum: np.inf, np.maximum: 0}


class Columns:
    """An estimator's own sums or values, which are added up, and then one column for each check.

    The checks are counted from the end. So estimators whose sums differ in length, as for other
    edges, can share an array, and their checks are pooled alike.
    """

    def __init__(self, lengths: Mapping[str, int], checks: Mapping[str, np.ufunc]) -> None:
        self.places: dict[str, int | slice] = {}
        self.n_own = 0
        for name, length in lengths.items():
            self.places[name] = slice(self.n_own, self.n_own + length)
            self.n_own += length
        self.checks = dict(sorted(checks.items(), key=lambda item: [*_INITIAL].index(item[1])))
        self.places |= {name: at for at, name in enumerate(self.checks, -len(checks))}
        self.size = self.n_own + len(checks)

    def rule(self, name: str) -> np.ufunc:
        return self.checks.get(name, np.add)

    def unpacked(self, array: Any) -> Named:
        return {name: array[..., place] for name, place in self.places.items()}

    def put(self, array: Array, index: Any, shape: tuple[int, ...], named: Named) -> None:
        """Write into the cells at `index`, which have this shape and hold zeros."""
        for name, place in self.places.items():
            # Writing to fresh memory is dear, and the checks are nearly always 0.
            if name not in self.checks or _any(named[name]):
                array[..., place][index] = _shaped(named[name], shape)

    def begin(self, totals: Array) -> None:
        """Set running totals that hold zeros to what they are before anything is pooled."""
        for name, rule in self.checks.items():
            if _INITIAL[rule]:
                totals[..., self.places[name]] = _INITIAL[rule]

    def merge(self, totals: Array, index: Any, shape: tuple[int, ...], named: Named) -> None:
        """Pool more into the running totals at `index`, whose cells have this shape."""
        for name, place in self.places.items():
            rule, own = self.rule(name), totals[..., place]
            if name not in self.checks or _INITIAL[rule] or _any(named[name]):
                own[index] = rule(own[index], _shaped(named[name], shape))

    def scatter(self, totals: Array, places: Any, named: Named) -> None:
        """As `merge`, for arrays of places, among which one may come several times."""
        for name, place in self.places.items():
            rule = self.rule(name)
            if _INITIAL[rule] or _any(named[name]):
                rule.at(totals[..., place], places, named[name])

    def pooled(self, array: Array, axis: int | tuple[int, ...], keepdims: bool = True) -> Array:
        """Pool an array of these columns, or of the checks alone, along some of its other axes."""
        pooled: Array = array.sum(axis, keepdims=keepdims)
        for name, rule in self.checks.items():
            if rule is not np.add:
                own = array[..., self.places[name], None]
                found = rule.reduce(own, axis, keepdims=keepdims, initial=_INITIAL[rule])
                pooled[..., self.places[name]] = found[..., 0]
        return pooled

    def pooled_by_name(self, named: Named, n_cells: int) -> Named:
        """Pool successive rows, of which each of `n_cells` has equally many."""
        return {
            name: self.rule(name).reduce(_shaped(values, (n_cells, -1)), axis=1, dtype=float)
            if np.ndim(values)
            else values
            for name, values in named.items()
        }


def _shaped(values: Any, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape + values.shape[1:]) if isinstance(values, np.ndarray) else values


def _any(values: Any) -> bool:
    return bool(values.any() if isinstance(values, np.ndarray) else values)
