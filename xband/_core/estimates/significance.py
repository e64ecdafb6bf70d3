"""How unlikely each band's power is under a background fitted to the same series."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from xband._base.arrays import Array, Floats
from xband._core.estimates import backgrounds
from xband._core.estimates.base import SeriesEstimator, band_sums, gap_diagnostics
from xband._core.series.segments import Segments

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
        (power, inverse), _ = band_sums(block, _terms, 1)
        dof = 1 / inverse / self.redundancy(is_complex=False)
        edges = np.array([(band.low, band.high) for band in self.plan.bands]).T
        scales = np.array(self.scales)
        if self.null == "ar1":
            own_edges = np.clip(edges[:, None] * block.steps[:, None], -0.5, 0.5)
            null = backgrounds.red_noise(block.variances(), block.autocorrelations(), own_edges)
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
        # The cells of a power law that are lost call for no warning of their own.
        has_band = np.pad(~np.isnan(p_value), [(0, 0), (0, len(scales) - count)], "edge")
        diagnostics = gap_diagnostics(block.report._replace(has_band=has_band))
        return np.hstack([power, background, p_value, null.parameter[:, None]]), diagnostics


def _terms(segments: Segments) -> tuple[Floats, ...]:
    """What adds up over segments: the power, and 1/ν for a flat band."""
    (energy, dof), imputed = segments.expected(
        lambda each: np.stack([(one.total(), 2 * one.tapers) for one in each.spectra()], axis=2)
    )
    inverse = segments.weights**2 / np.maximum(dof * segments.evidence(imputed), 1)
    return imputed, energy * segments.weights / segments.plan.size, inverse
