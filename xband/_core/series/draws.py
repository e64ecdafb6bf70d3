"""Expected values of a series that is only partly known, from draws of what is unknown.

A model gives the series' conditional mean m, which is too smooth to stand for it, and a few draws
d_j from the spread about that mean. Each m ± d_j is a *completion* of the series, and a statistic's
expected value is its average over them. Gaps and irregular sampling both rest on this.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._core.routes.route import Route, Squares

# Each draw costs two more estimates, and the draws' own scatter falls as the root of their number.
N_DRAWS = 2
N_COMPLETIONS = 2 * N_DRAWS

T = TypeVar("T")


def completions(mean: Array, draws: Array, out: Array | None = None) -> Iterator[Array]:
    """The series m + d_j, and then the series m − d_j. Each overwrites the last in any `out`."""
    for combine in (np.add, np.subtract):
        for draw in draws:
            yield combine(mean, draw, out=out)


def average(statistic: Callable[[T], Array], completed: Iterable[T]) -> Array:
    """The expected value of a statistic, which may be computed in scratch memory."""
    values = []
    for completion in completed:
        with scratch.temporary():
            values.append(statistic(completion).copy())
    return np.mean(values, axis=0)


def energies(route: Route, stack: Array) -> Floats:
    """From (m or d_j, series, time) to the energies of m, and their expected values.

    This needs no completions. The products of m with the draws cancel between them, so their mean
    squared coefficient is that of m plus the mean of the draws' own. The weights are fitted to it.
    """

    def alone_and_expected(squares: Floats) -> Floats:
        of_mean, *of_draws = np.split(squares, len(stack), axis=-1)
        expected = of_mean + sum(of_draws) / len(of_draws)
        return np.concatenate([of_mean, expected], axis=-1)

    squares = route.squares(stack.reshape(-1, route.size))
    fitted, slow, below = map(alone_and_expected, (squares.fitted, squares.slow, squares.below))
    # A narrow bin is rebuilt from amplitudes, so the draws' own count as further parts of them.
    of_mean, *of_draws = np.split(squares.amplitudes, len(stack), axis=-1)
    spread = np.concatenate(of_draws) / np.sqrt(len(of_draws))
    alone, with_spread = np.concatenate([of_mean, 0 * spread]), np.concatenate([of_mean, spread])
    amplitudes = np.concatenate([alone, with_spread], axis=-1)
    both = route.weighted(Squares(fitted, slow, below, amplitudes))
    return both.reshape(2, stack.shape[1], -1)


def drawn_fraction(expected: Floats, of_mean: Floats, floor: Floats | float = 0.0) -> Floats:
    """How much of an expected energy the draws supply. One far below `floor` counts as empty."""
    # Adaptive weights are not quite linear, so the draws can seem to lower an energy a little.
    return np.maximum(expected - of_mean, 0) / (expected + floor + 1e-300)
