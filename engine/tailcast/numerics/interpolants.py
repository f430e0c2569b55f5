"""Stand-ins that kernels can evaluate for functions that they cannot: polynomials and tables."""

from collections.abc import Callable

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.numerics.kernels import inline
from tailcast.numerics.memory import gather
from tailcast.numerics.vector import Real, minimum, rint


def interpolant(function: Callable[[FloatArray], FloatArray], degree: int, *domain: float) -> tuple[float, ...]:
    """The Chebyshev interpolant on `domain`, as coefficients for `polynomial`."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain)
    return tuple(np.asarray(series.convert(kind=np.polynomial.Polynomial).coef, dtype=float).tolist())


@inline
def interpolated(table: FloatArray, position: Real) -> Real:
    """Linearly, between two or more entries. For vectors of positions from 0 to the last index."""
    index = minimum(rint(position - 0.5), len(table) - 2)
    below = gather(table, index)
    return below + (position - index) * (gather(table, index + 1) - below)
