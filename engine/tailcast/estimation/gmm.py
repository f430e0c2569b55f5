"""The generalised method of moments, iterated: weigh, minimise, and weigh again until the estimate settles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy.special import chdtrc

from tailcast.arrays import FloatArray
from tailcast.errors import FitError
from tailcast.estimation.squares import Squares
from tailcast.numerics.optimiser import Search, climb

_MOST_ROUNDS = 50
_SETTLED = 1e-4  # in every coordinate
_STEP = 1e-4
_SEARCH = Search(fresh_curvatures=3, longest_step=1.0, stop_gain=1e-11, converged_gain=1e-6, most_iterations=200)


class Conditions(Protocol):
    """Moments whose mean is zero at the true point. They must be defined a little beyond its bounds."""

    @property
    def groups(self) -> Sequence[int]:
        """One number for each moment. The weights ignore covariances between different groups."""

    def daily(self, point: FloatArray) -> FloatArray:
        """By moment and day."""

    def means(self, points: FloatArray) -> FloatArray:
        """Over the days, by point and moment."""


@dataclass(frozen=True, eq=False)
class MomentEstimate:
    point: FloatArray
    errors: FloatArray
    """Of the coordinates; NaN for one on a bound, or that the data do not pin down."""
    j: float
    """Hansen's statistic: chi-square with `dof` degrees of freedom if the model is true."""
    dof: int
    rounds: int
    converged: bool

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.dof, self.j))


def iterated_gmm(conditions: Conditions, start: FloatArray, lower: FloatArray, upper: FloatArray) -> MomentEstimate:
    offsets = _STEP * np.vstack([np.zeros(len(start)), np.eye(len(start)), -np.eye(len(start))])

    def whitened(whitener: FloatArray, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean moments and their Jacobian."""
        means = conditions.means(point + offsets) @ whitener.T
        return means[0], (means[1 : len(point) + 1] - means[len(point) + 1 :]).T / (2 * _STEP)

    def probe(whitener: FloatArray, point: FloatArray) -> Squares:
        residuals, jacobian = whitened(whitener, point)
        return Squares(residuals, lambda: jacobian)

    together = np.equal.outer(conditions.groups, conditions.groups)
    point, moved, rounds = start, math.inf, 0
    while moved >= _SETTLED and rounds < _MOST_ROUNDS:
        daily = conditions.daily(point)
        covariance = long_run_covariance(daily) / daily.shape[1]
        whitener = _whitener(covariance * together)
        summit = climb(partial(probe, whitener), point, lower, upper, _SEARCH)
        point, moved, rounds = summit.point, np.abs(summit.point - point).max(), rounds + 1

    residuals, jacobian = whitened(whitener, point)
    free, errors = (point > lower) & (point < upper), np.full(len(point), np.nan)
    if np.linalg.matrix_rank(jacobian[:, free]) == free.sum():
        response = np.linalg.pinv(jacobian[:, free]) @ whitener
        errors[free] = np.sqrt(np.abs(np.diag(response @ covariance @ response.T)))
    converged = bool(moved < _SETTLED and summit.converged)
    return MomentEstimate(point, errors, float(residuals @ residuals), len(residuals) - len(point), rounds, converged)


def long_run_covariance(daily: FloatArray) -> FloatArray:
    """Newey and West's, of the centred rows. Products of moving sums give each lag its Bartlett weight."""
    count, days = daily.shape
    width = math.floor(4 * (days / 100) ** (2 / 9)) + 1
    running = np.zeros((count, days + 2 * width - 1))
    np.cumsum(daily - daily.mean(axis=1, keepdims=True), axis=1, out=running[:, width : width + days])
    sums = running[:, width:] - running[:, :-width]  # centred, the running sum ends at zero and stays there
    return np.asarray(sums @ sums.T / (days * width))


def _whitener(covariance: FloatArray) -> FloatArray:
    try:
        if np.isfinite(covariance).all():
            return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), dtype=np.float64)
    except np.linalg.LinAlgError:
        pass
    raise FitError("degenerate_moments", "The data vary too little from day to day to weigh their moments. Check them.")
