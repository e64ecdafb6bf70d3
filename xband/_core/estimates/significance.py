"""How unlikely each band's power is under a background fitted to the same series."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.special

from xband._base.arrays import Array, Floats
from xband._base.warnings import InputWarning
from xband._core.estimates import backgrounds
from xband._core.estimates.base import (
    N_GAP_DIAGNOSTICS,
    BandSumsEstimator,
    band_sums,
    gap_diagnostics,
)
from xband._core.series.segments import Segments

Null = Literal["ar1", "power_law"]

# How far a spectrum may lie below its power law, in log power. A few channels of any real EEG pass
# the first limit, so it warns only if most series do. One that passes the second is enough.
_SLIGHT_MISFIT = 0.1
_GROSS_MISFIT = 3.0


@dataclass(frozen=True)
class Significance(BandSumsEstimator):
    """Every band's power, then their backgrounds, their p-values, and the one parameter."""

    null: Null
    count: int  # The first `count` bands are tested. A power law is fitted to the others.

    @property
    def width(self) -> int:
        return 3 * self.count + 1

    def __call__(self, series: Array) -> tuple[Floats, Floats]:
        block, count = self.block(series), self.count
        (power, inverse), diagnostics = band_sums(block, _terms, count, 1)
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
        p_value = scipy.special.fdtrc(dof, 2 / np.maximum(null.log_variance, 1e-9), ratio)
        # The cells of a power law that are lost call for no warning of their own.
        has_band = np.pad(~np.isnan(p_value), [(0, 0), (0, len(scales) - count)], "edge")
        diagnostics[:, :N_GAP_DIAGNOSTICS] = gap_diagnostics(
            block.report._replace(has_band=has_band)
        )
        values = np.hstack([power, background, p_value, null.parameter[:, None]])
        misfits = null.shortfall[:, None] > [_SLIGHT_MISFIT, _GROSS_MISFIT]
        return values, np.column_stack([diagnostics, ~np.isnan(null.shortfall), misfits])

    @property
    def n_diagnostics(self) -> int:
        return super().n_diagnostics + 3  # These count the fits, slight misfits and gross misfits.

    def warnings(self, diagnostics: Floats) -> Iterator[Warning]:
        yield from super().warnings(diagnostics)
        fitted, slight, gross = diagnostics[:, -3:].sum(axis=0)
        if gross or 2 * slight > fitted:
            low, high = self.plan.bands[self.count].low, self.plan.bands[-1].high
            yield InputWarning(
                f"a power law does not fit {low / self.step:.4g}–{high / self.step:.4g} "
                f"{self.unit.frequency_name} in {slight:,.0f} of {fitted:,.0f} series or windows, "
                "as happens across a filter's edge, a notch or a knee. Their exponents and "
                "p-values cannot be trusted; pass as fit= a span that holds none of those"
            )


def _terms(segments: Segments) -> tuple[Floats, ...]:
    """What adds up over segments: the power, and 1/ν for a flat band."""
    (energy, dof), imputed = segments.expected(
        lambda each: np.stack([(one.total(), 2 * one.tapers) for one in each.spectra()], axis=2)
    )
    inverse = segments.weights**2 / np.maximum(dof * segments.evidence(imputed), 1)
    return imputed, energy, inverse
