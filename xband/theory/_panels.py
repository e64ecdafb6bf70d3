"""Composite Gauss–Legendre quadrature: one Gauss rule on each of a row of panels.

The weights are all positive, so even a tiny integral of a square keeps its relative accuracy.
"""

import functools
import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from xband._base.arrays import Floats

# This limits the memory of one integral: an array with a value for each node takes up to 32 MiB.
MAX_PANELS = 2**17

# The rule is exact up to degree 63, which covers the square of a B-spline of degree 30.
NODES_PER_PANEL = 32

_rule = functools.cache(leggauss)


def even_edges(start: float, stop: float, longest: float) -> Floats:
    """Split a range of frequencies into equal panels no longer than `longest`; return the edges."""
    count = (stop - start) / longest
    if count > MAX_PANELS:
        raise ValueError(
            f"the frequencies from {start:.6g} to {stop:.6g} span too much of the spectrum's "
            f"detail to integrate; keep the span under {MAX_PANELS * longest:.3g}"
        )
    return np.linspace(start, stop, max(math.ceil(count), 1) + 1)


def composite(edges: Floats) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a Gauss rule between each edge and the next."""
    nodes, weights = _rule(NODES_PER_PANEL)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
