"""How unlikely each band's power is under a background fitted to the same series."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from xband._base.arrays import Array, Floats
from xband._core.estimates import backgrounds
from xband._core.estimates.base import SeriesEstimator, missing_diagnostics
from xband._core.series.block import Block
from xband._core.series.runs import lag_one

Null = Literal["ar1", "power_law"]


@dataclass(frozen=True)
class Significance(SeriesEstimator):
    """Every band's power, then their backgrounds, their p-values, and the one parameter."""

    null: Null
    count: int  # The first `count` bands are tested. A power law is fitted to the others.

    @property
    def width(self) -> int:
        return 3 * self.count + 1

    def __call__(self, series: Array) -> tuple[Floats, Floats]:
        block, count = self.block(series), self.count
        power, dof = self._power_and_flat_dof(block)
        edges = np.array([(band.low, band.high) for band in self.plan.bands]).T
        scales = np.array(self.scales)
        if self.null == "ar1":
            null = backgrounds.red_noise(block.variances(), _lags(block), edges)
            background = null.power * scales
        else:
            # A band centred on 0 holds its own mirror image. A power law has no finite integral
            # down to 0, so it stops at 1/(2T), the lowest frequency that the record shows.
            sides, tested = np.where(edges[0] <= 0, 2, 1)[:count], edges[:, :count]
            tested[0] = np.maximum(tested[0], np.minimum(0.5 / self.size, tested[1] / 2))
            null = backgrounds.power_law(power[:, count:], dof[:, count:], edges[:, count:], tested)
            background = null.power * sides * scales[:count]
        power = (power * scales)[:, :count]
        dof = np.maximum(dof[:, :count] * null.flatness, 1)
        ratio = power / np.where(background == 0, np.inf, background)
        p_value = fdtrc(dof, 2 / np.maximum(null.log_variance, 1e-9), ratio)
        diagnostics = missing_diagnostics(block.lost, ~np.isnan(p_value))
        return np.hstack([power, background, p_value, null.parameter[:, None]]), diagnostics

    def _power_and_flat_dof(self, block: Block) -> tuple[Floats, Floats]:
        sums = np.zeros((*block.had.shape, 2))
        sums[~block.had] = np.nan
        for piece in block:
            spectra, shares = piece.spectra(), piece.shares
            energy = np.stack([each.total() for each in spectra], axis=1)
            dof = np.stack([2 * each.tapers for each in spectra], axis=1) * piece.evidence
            power = energy * piece.weights
            piece.add_to(sums, np.stack([power, shares**2 / np.maximum(dof, 1)], axis=2))
        return sums[..., 0], 1 / sums[..., 1] / self.redundancy(is_complex=False)


def _lags(block: Block) -> Floats:
    result = np.full(block.count, np.nan)
    for rows, values, missing in block.about_their_level():
        result[rows] = lag_one(values, np.zeros(values.shape, bool) if missing is None else missing)
    return result
