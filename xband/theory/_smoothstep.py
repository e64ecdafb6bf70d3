"""The smoothstep polynomials, from which the tail corollaries build a window."""

import math
from math import factorial

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from xband._base import checks
from xband._base.arrays import Floats
from xband._base.docstrings import fill
from xband.theory._docs import TEXTS

# The derivatives grow factorially with the order, so it is limited to keep them from overflowing.
_MAX_ORDER = 64


@fill(TEXTS)
def smoothstep(x: ArrayLike, order: int, derivative: int = 0) -> Floats:
    """Evaluate the smoothstep S_n(x), or one of its derivatives.

    S_n rises from 0 at x ≤ 0 to 1 at x ≥ 1, and has n continuous derivatives. The tail corollaries
    of [1]_ use it to taper the edges of a band. It is computed as the regularised incomplete beta
    function I_x(n + 1, n + 1), and its derivatives from Jacobi polynomials.

    Parameters
    ----------
    x : array_like
        The points at which to evaluate it. They may be any finite real numbers.
    {order_and_derivative}

    Returns
    -------
    ndarray
        The values, with the shape of `x`.

    See Also
    --------
    smoothstep_norm : The exact norm of a derivative.
    band_tail_bound : The bound whose proof uses this function.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> theory.smoothstep([-1, 0.25, 0.5, 2], order=1)
    array([0.     , 0.15625, 0.5    , 1.     ])
    """
    n, k = _orders(order, derivative)
    inside = np.clip(checks.reals("x", x), 0, 1)
    if k == 0:
        return scipy.special.betainc(n + 1, n + 1, inside)
    # S_n′ is proportional to (x(1 − x))ⁿ, so Rodrigues' formula gives the higher derivatives.
    power = n - k + 1
    factor = factorial(2 * n + 1) * factorial(k - 1) / factorial(n) ** 2
    jacobi = scipy.special.eval_jacobi(k - 1, power, power, 1 - 2 * inside)
    return factor * (inside * (1 - inside)) ** power * jacobi


@fill(TEXTS)
def smoothstep_norm(order: int, derivative: int, p: float = 1) -> float:
    """Compute the exact L¹ or L∞ norm over [0, 1] of a derivative of the smoothstep S_n.

    No quadrature is needed. The extremes of each derivative lie at the roots of a Jacobi
    polynomial, and the L¹ norm of one derivative is the total variation of the one before it.

    Parameters
    ----------
    {order_and_derivative}
    {p}

    Returns
    -------
    float
        The norm. For a step of width κ, S_n(x/κ), multiply it by κ^(1/p − k).

    See Also
    --------
    smoothstep : The function itself.
    smoothstep_norm_bound : The paper's closed form, which is an upper bound on this.

    Examples
    --------
    >>> from xband import theory
    >>> round(theory.smoothstep_norm(2, 2), 6)
    3.75
    """
    n, k = _orders(order, derivative)
    is_l1 = _is_l1(p)
    if k == 0:
        return 0.5 if is_l1 else 1.0
    if is_l1:
        # The L¹ norm of derivative k is the total variation of derivative k − 1.
        return float(np.abs(np.diff(_extremes(n, k - 1))).sum())
    return float(np.abs(_extremes(n, k)).max())


@fill(TEXTS)
def smoothstep_norm_bound(order: int, derivative: int, p: float = 1) -> float:
    """Compute the paper's closed form for the norm of a derivative of the smoothstep S_n.

    For derivative k ≥ 1, with j = n − k + 1, it is (2n + 1)! j! / (n! (2j + 1)!) for the L¹ norm
    and (2n + 1)! / (n! 4ʲ j!) for the L∞ norm. These are printed as equalities in [1]_, but from
    the second derivative on they are only upper bounds.

    Parameters
    ----------
    {order_and_derivative}
    {p}

    Returns
    -------
    float
        An upper bound on the norm over [0, 1], which is exact for k = 0 and k = 1.

    See Also
    --------
    smoothstep_norm : The exact norm.
    smoothstep : The function itself.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> theory.smoothstep_norm_bound(2, 2)
    10.0
    """
    n, k = _orders(order, derivative)
    if k == 0:
        return smoothstep_norm(n, 0, p)
    power, leading = n - k + 1, factorial(2 * n + 1) // factorial(n)
    if _is_l1(p):
        return leading * factorial(power) / factorial(2 * power + 1)
    return leading / (4**power * factorial(power))


def _extremes(n: int, k: int) -> Floats:
    """Return derivative k of S_n at 0, at each of its turning points in order, and at 1."""
    turns = (1 + scipy.special.roots_jacobi(k, n - k, n - k)[0]) / 2 if k else []
    return smoothstep([0, *turns, 1], n, k)


def _orders(order: int, derivative: int) -> tuple[int, int]:
    n = checks.integer_between(
        "order", order, 1, _MAX_ORDER, "0 is not smooth, and higher ones overflow"
    )
    why = "only that many derivatives are continuous; raise the order for more"
    return n, checks.integer_between("derivative", derivative, 0, n, why)


def _is_l1(p: float) -> bool:
    """Check that `p` is 1 or infinity, and return whether it is 1."""
    if not checks.is_number(p):
        raise TypeError(f"p must be the number 1 or math.inf, not {p!r}")
    if p not in (1, math.inf):
        raise ValueError(f"p must be 1 or math.inf, not {p!r}")
    return p == 1
