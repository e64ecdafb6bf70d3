"""The public class for evaluating prolate spheroidal wave functions."""

import numpy as np
from numpy.typing import ArrayLike

from xband._base import checks
from xband._base.arrays import MAX_TABLE_BYTES, Floats, gigabytes
from xband._prolate.tapered_band import default_count, leading, leading_nbytes


class Prolate:
    """The first prolate spheroidal wave functions ψ_n for one time–bandwidth parameter.

    These are the estimator's tapers. Among band-limited functions, ψ_0 has the largest possible
    fraction of its energy within the record, and each later one has the largest fraction among
    those orthogonal to the ones before [1]_. Call the object to evaluate them. Pass it as
    ``basis=`` to an estimator to reuse it for every band whose own c is no larger.

    Parameters
    ----------
    c : float
        The time–bandwidth parameter πBT/2, for a band of width B in cycles per unit of time and a
        record of duration T. It must be positive.
    n : int, optional
        The number of functions. The default is the estimator's K = ⌊2c/π⌋ + 1.

    Attributes
    ----------
    c : float
        The time–bandwidth parameter.
    eigenvalues : ndarray
        The fraction λ_n of each function's energy that lies within the record.

    Raises
    ------
    ValueError
        If computing the functions would take more than 2 GiB of memory.

    See Also
    --------
    energy : Estimate the energy in a band with these tapers.
    coefficients : Project a record onto each taper.
    scipy.signal.windows.dpss : The discrete counterparts of these functions.

    Notes
    -----
    Time x is in units of T/2, so the record is the interval [−1, 1]. The functions solve
    λ ψ(x) = ∫ ψ(s) sin(c(x − s)) / (π(x − s)) ds over that interval. Each has unit energy on the
    real line, and so energy λ_n on the interval, and its sign is chosen so that ψ_n(1) > 0.

    They are computed as series of Legendre polynomials, following Xiao, Rokhlin and Yarvin (2001),
    and kept in the cache that `cache_info` reports on.

    References
    ----------
    .. [1] D. Slepian and H. O. Pollak, "Prolate Spheroidal Wave Functions, Fourier Analysis and
       Uncertainty I", Bell System Technical Journal 40(1), 43–63, 1961.

    Examples
    --------
    >>> import xband
    >>> prolate = xband.Prolate(10)
    >>> prolate.eigenvalues.round(3)
    array([1.   , 1.   , 1.   , 0.998, 0.974, 0.825, 0.44 ])
    >>> prolate([0.0, 0.5, 1.0, 2.0]).shape
    (7, 4)
    """

    def __init__(self, c: float, n: int | None = None) -> None:
        c = checks.positive("c", c)
        count = default_count(c) if n is None else checks.integer("n", n)
        if (nbytes := leading_nbytes(c, count)) > MAX_TABLE_BYTES:
            raise ValueError(
                f"{count:,} functions at c = {c:,.6g} would take {gigabytes(nbytes)} of memory, "
                f"above the limit of {gigabytes(MAX_TABLE_BYTES)}; pass a smaller n"
            )
        self._series = leading(c, count)

    @property
    def c(self) -> float:
        """The time–bandwidth parameter πBT/2, for a band of width B and a record of duration T."""
        return self._series.c

    @property
    def eigenvalues(self) -> Floats:
        """The fraction λ_n of each function's energy that lies on [−1, 1], as an array.

        The values fall from nearly 1 to nearly 0 around the order n = 2c/π.
        """
        return self._series.eigenvalues.copy()

    def __call__(self, x: ArrayLike) -> Floats:
        """Evaluate every function ψ_n at the given points.

        Points in [−1, 1] use the Legendre series. Points outside use its Fourier transform, a
        series of spherical Bessel functions.

        Parameters
        ----------
        x : array_like
            Times from the centre of the record, in units of half its duration. They may be any
            finite real numbers, including those beyond the record's ends at −1 and 1.

        Returns
        -------
        ndarray
            The values, of shape ``(n, *x.shape)``. A scalar `x` gives the shape ``(n, 1)``.

        Examples
        --------
        >>> import xband
        >>> values = xband.Prolate(10, n=2)([-0.5, 0.5])
        >>> (values[:, 0] / values[:, 1]).round(6)  # ψ_0 is even and ψ_1 is odd.
        array([ 1., -1.])
        """
        given = np.atleast_1d(checks.reals("x", x))
        points = given.ravel()
        inside = np.abs(points) <= 1
        values = np.empty((len(self.eigenvalues), points.size))
        values[:, inside] = self._series(points[inside]) * np.sqrt(self.eigenvalues)[:, None]
        values[:, ~inside] = self._series.outside(np.abs(points[~inside]))
        values[1::2, points < -1] *= -1
        return values.reshape(len(values), *given.shape)

    def __repr__(self) -> str:
        return f"Prolate(c={self.c!r}, n={len(self.eigenvalues)})"
