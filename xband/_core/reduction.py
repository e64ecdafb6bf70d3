"""Running a plan over an array of any shape and layout, a cache-sized block at a time."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xband._core.arrays import Array, Floats
from xband._core.plan import Plan, Tables
from xband._core.prepare import Detrend, Prepared, prepare, remove_trend
from xband._core.threads import one_blas_thread, run_all


@dataclass(frozen=True)
class Reduction:
    """All that a task needs, in a few hundred bytes."""

    plan: Plan
    scales: tuple[float, ...]  # applied to each band's values
    hop: int  # between windows, whose length is the plan's size
    detrend: Detrend
    max_missing: float
    watch_mean: bool  # whether to look for bands that are mostly the leak of a mean

    @property
    def width(self) -> int:
        """Values per window."""
        bands = self.plan.bands
        return sum(band.n_tapers for band in bands) if self.plan.every_order else len(bands)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(complex if self.plan.every_order else float)

    def __call__(self, data: Array, all_cores: bool) -> tuple[Array, bool]:
        """(…, time) to (…, window, value), and whether a mean was found to leak."""
        windows = sliding_window_view(data, self.plan.size, axis=-1)[..., :: self.hop, :]
        result = np.empty((*windows.shape[:-1], self.width), self.dtype)
        leaked = False

        def run(index: tuple[Any, ...]) -> None:
            nonlocal leaked
            block = prepare(windows[index], self.detrend, self.max_missing)
            apply = tables.route.coefficients if self.plan.every_order else tables.route.energies
            values = apply(block.values)
            if self.watch_mean and not leaked and _mean_leaks(tables, block, values):
                leaked = True
            values[block.spoiled] = np.nan
            result[index] = (values * self.scales).reshape(result[index].shape)

        with one_blas_thread() as allowed:
            tables = self.plan.tables()
            workers = (allowed or os.cpu_count() or 1) if all_cores else 1
            rows = self._block_rows(tables, share=windows.size // (4 * workers if all_cores else 1))
            run_all(run, list(_blocks(windows.shape[:-1], rows)), workers)
        return result, leaked

    def _block_rows(self, tables: Tables, share: int) -> int:
        """Enough to hide Python's overhead, yet together a small part of the input."""
        samples = min(max(share // 4, 2**16), 2**18)
        # A block reads all the tables, so large ones need a few more rows to pay for that.
        floor = min(32, tables.nbytes // (16 * self.plan.size))
        return max(samples // self.plan.size, floor, 1)


def _blocks(shape: tuple[int, ...], rows: int) -> Iterator[tuple[Any, ...]]:
    """Cover the shape with slices of at most `rows` cells, so that no step copies the whole."""
    if 0 in shape:
        return
    axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= rows)
    parts = math.ceil(shape[axis] / (rows // math.prod(shape[axis + 1 :])))
    step = math.ceil(shape[axis] / parts)
    for outer in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*outer, slice(start, start + step))


def _mean_leaks(tables: Tables, block: Prepared, energies: Floats) -> bool:
    """Whether removing its mean would at least halve a value of some series.

    Band norms obey the triangle inequality, so that needs the mean alone to have 1 − 1/√2 of the
    norm. Few series come that near, and only those are computed again.
    """
    from_mean = np.multiply.outer(np.abs(block.means) ** 2, tables.of_ones)
    rows = np.unique(np.nonzero(from_mean > (1 - math.sqrt(0.5)) ** 2 * energies)[0])
    if not rows.size:
        return False
    # A mean at the level of rounding is no offset, however empty the band.
    rows = rows[np.abs(block.means[rows]) > 1e-12 * np.abs(block.values[rows]).max(axis=1)]
    if not rows.size:
        return False
    centred = remove_trend(block.values[rows], block.means[rows], "constant")
    return bool(np.any(2 * tables.route.energies(centred) <= energies[rows]))
