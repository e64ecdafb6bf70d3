"""The members that `over` pools, and how sure the mean of their powers is.

Every array here is (series, band), and holds a mean over the members that have a value there.
"""

from dataclasses import dataclass

import numpy as np
import scipy.special

from xband._base.arrays import Floats


@dataclass(frozen=True)
class Pool:
    """What is pooled into each series of a result. Without `over`, that is one member."""

    axes: tuple[int, ...] = ()  # of the samples, where −1 stands for the windows
    overlap: float = 1.0  # how many of the pooled windows hold each sample, on average

    def independent(self, count: Floats) -> Floats:
        """How many independent members this many are worth, since windows may overlap."""
        return np.maximum(count / self.overlap, 1)

    def dof(self, count: Floats, power: Floats, dof: Floats, half_variance: Floats) -> Floats:
        """The degrees of freedom of the mean power, from those of the members.

        This is Satterthwaite's rule, so a few strong members count for less than many alike.
        """
        if not self.axes:
            return dof
        in_all = satterthwaite(count * power, count * half_variance, count * dof)
        return np.maximum(in_all * self.independent(count) / np.maximum(count, 1), 1)

    def scatter(self, count: Floats, variance: Floats, level: float) -> Floats:
        """The variance of a mean, from the variance among its members, or 0 if they are too few.

        It is raised by (t/z)², so that a normal interval at this level is as wide as Student's.
        """
        result, independent = np.zeros(count.shape), self.independent(count)
        is_known = independent >= 2
        distinct, places = np.unique(independent[is_known], return_inverse=True)
        quantile = (1 + level) / 2
        widening = scipy.special.stdtrit(distinct - 1, quantile) / scipy.special.ndtri(quantile)
        factors = widening**2 / (distinct - 1)
        result[is_known] = np.maximum(variance[is_known], 0) * factors[places]
        return result


def half_variance(power: Floats, dof: Floats) -> Floats:
    """Half the variance of a power. A chi-square's square is too large on average, by (ν + 2)/ν."""
    return power**2 / (dof + 2)


def satterthwaite(power: Floats, half_variance: Floats, most: Floats) -> Floats:
    """The degrees of freedom of a sum of powers, from the sums of these three over its parts."""
    return np.fmin(power**2 / np.where(half_variance > 0, half_variance, np.nan) - 2, most)
