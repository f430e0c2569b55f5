"""Least squares as an objective for the one optimiser: Gauss-Newton on the log of the mean squared residual."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from tailcast.arrays import FloatArray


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
