"""Least squares as an objective for the one optimiser: Gauss-Newton on the log of the mean squared residual."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.numerics.kernels import kernel
from tailcast.numerics.memory import load, spread, store
from tailcast.numerics.optimiser import Evaluated

LANES = 8
"""Of the table that `by_lane` reads."""


class Squares:
    """A `Probe` worth -ln(mean square)/2: the normal log-likelihood of one residual, its variance concentrated out.

    So a step's gain is the share of the mean square that it should remove. `jacobian` has a row for each residual.
    """

    def __init__(self, residuals: FloatArray, jacobian: Callable[[], FloatArray], negligible: float = 1e-6) -> None:
        self._residuals, self._find_jacobian = residuals, jacobian
        self._total = float(residuals @ residuals) + len(residuals) * negligible**2
        self.value = -math.log(self._total / len(residuals)) / 2

    @cached_property
    def _jacobian(self) -> FloatArray:
        return self._find_jacobian()

    def gradient(self) -> FloatArray:
        return self._residuals @ self._jacobian / -self._total

    def curvature(self) -> FloatArray:
        return self._jacobian.T @ self._jacobian / self._total


def differenced(
    residuals: Callable[[FloatArray], FloatArray],
    point: FloatArray,
    steps: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
) -> Squares:
    """The probe of `residuals` at `point`, with central differences that stay inside the box."""

    def jacobian() -> FloatArray:
        columns = []
        for axis, step in enumerate(np.diag(steps)):
            below, above = np.maximum(point - step, lower), np.minimum(point + step, upper)
            columns.append((residuals(above) - residuals(below)) / (above[axis] - below[axis]))
        return np.where(np.isfinite(columns), columns, 0.0).T

    return Squares(residuals(point), jacobian)


def by_lane(table: FloatArray, size: int, step: float, negligible: float) -> Evaluated:
    """The same probe as `Squares`, for cheap residuals, at a fraction of its overhead.

    `table` is by residual and lane. Lane 0 is at the point, and lane i + 1 is `step` further in coordinate i of `size`.
    """
    gradient, curvature = np.empty(size), np.empty((size, size))
    return Evaluated(_sum_squares(table, step, negligible, gradient, curvature), gradient, curvature)


@kernel
def _sum_squares(table: FloatArray, step: float, negligible: float, slope: FloatArray, curvature: FloatArray) -> float:
    total, products = len(table) * negligible**2, np.empty((2, LANES))
    for row in range(len(table)):
        total += table[row, 0] * table[row, 0]
    for i in range(len(slope)):
        with_residuals = with_rises = spread(0.0, LANES)
        for row in range(len(table)):
            rises = load(table, (row, 0), LANES) - table[row, 0]
            with_residuals += rises * table[row, 0]
            with_rises += rises * (table[row, i + 1] - table[row, 0])
        store(products, (0, 0), with_residuals)
        store(products, (1, 0), with_rises)
        slope[i] = -products[0, i + 1] / (step * total)
        for j in range(len(slope)):
            curvature[i, j] = products[1, j + 1] / (step * step * total)
    return -math.log(total / len(table)) / 2
