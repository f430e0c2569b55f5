"""The moment conditions, and their estimate.

Each of the five residuals is a sum of terms from the data, times weights from the parameters, less a function of
yesterday's bipower variation in the two jump residuals. So the terms are averaged once, that function is taken on
a few knots, and a trial point costs no pass over the data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.estimation.gmm import MomentEstimate, iterated_gmm
from tailcast.models.realized.dynamics import Dynamics, day_moments, gap_moments, jump_variance, square_recursion
from tailcast.models.realized.measures import MONTH, Measures
from tailcast.numerics.kernels import kernel

_KNOTS = 128
_WEEK = 5
_LEVERAGE, _GAP = 2, 3  # the residuals from _GAP on are those of jumps

# For a mean realized variance of 1: the start, the bounds, and the power of that mean in the parameter's unit.
_AXES = {
    "kappa": (0.1, 0.002, 3.0, 0.0),
    "theta": (1.0, 0.01, 20.0, 1.0),
    "sigma": (0.3, 0.01, 10.0, 0.5),
    "rho": (0.0, -0.99, 0.99, 0.0),
    "jump_rate": (0.1, 0.001, 2.0, 0.0),
    "jump_sd": (0.7, 0.01, 30.0, 0.5),
    "bv_ratio": (1.0, 0.5, 1.2, 0.0),
}


class MomentConditions:
    """Of the parameters `names`, on days that all have measures. A point holds their logs, but rho as it is."""

    def __init__(self, names: Sequence[str], measures: Measures, intervals: float) -> None:
        unit = float(measures.rv.mean())
        self._intervals, self._places = float(intervals), np.array([Dynamics._fields.index(name) for name in names])
        self._axes, self.is_log = np.array([_AXES[name] for name in names]).T, np.array(names) != "rho"
        self._units = unit ** self._axes[3]

        r, rv, bv = measures.r / math.sqrt(unit), measures.rv / unit, measures.bv / unit
        self._terms, instruments = _terms_and_instruments(r, rv, bv)
        pairs = [(residual, instrument) for residual in range(_LEVERAGE + ("rho" in names)) for instrument in range(3)]
        self._has_jumps = "jump_rate" in names
        pairs += [(_GAP, 0), (_GAP, 2), (_GAP + 1, 0)] * self._has_jumps
        self._residuals, chosen = np.array(pairs).T
        self._instruments = instruments[chosen]
        self._mean_terms = (self._terms @ instruments.T)[self._residuals, :, chosen] / instruments.shape[1]
        self.groups = (self._residuals >= _GAP).tolist()

        self._levels = self._knots = np.empty(0)
        if self._has_jumps:
            self._levels = bv[MONTH - 1 : -2]
            self._knots, self._knot_weights = _on_knots(
                self._levels, self._terms[[3, 3, 4], 0] * instruments[[0, 2, 0]]
            )

    def box(self) -> FloatArray:
        """The start, and the lower and upper bounds."""
        return np.asarray(np.log(self._axes[:3], out=self._axes[:3].copy(), where=self.is_log))

    def point_of(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.log(values / self._units, out=values.copy(), where=self.is_log))

    def values_at(self, point: FloatArray) -> FloatArray:
        return np.asarray(np.clip(np.where(self.is_log, np.exp(point), point), *self._axes[1:3]) * self._units)

    def daily(self, point: FloatArray) -> FloatArray:
        (weights,), (gaps,) = self._weights(point[None], self._levels)
        residuals = np.einsum("rk,rkt->rt", weights, self._terms)
        if self._has_jumps:
            residuals[_GAP:] -= gaps * self._terms[_GAP:, 0]
        return np.asarray(residuals[self._residuals] * self._instruments)

    def means(self, points: FloatArray) -> FloatArray:
        weights, gaps = self._weights(points, self._knots)
        means: FloatArray = np.einsum("pmk,mk->pm", weights[:, self._residuals], self._mean_terms)
        if self._has_jumps:
            means[:, -3:-1] -= gaps[:, 0] @ self._knot_weights[:2].T
            means[:, -1] -= gaps[:, 1] @ self._knot_weights[2]
        return means

    def _weights(self, points: FloatArray, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
        values = np.zeros((len(points), len(_AXES)))
        values[:, -1] = 1.0
        values[:, self._places] = np.where(self.is_log, np.exp(points), points)
        weights, gaps = np.zeros((len(points), 5, 5)), np.empty((len(points), 2, len(levels)))
        _weigh(values, self._intervals, levels, weights, gaps)
        return weights, gaps


def _terms_and_instruments(r: FloatArray, rv: FloatArray, bv: FloatArray) -> tuple[FloatArray, FloatArray]:
    """By residual, term and day, in the order of `_weigh`; and by instrument and day.

    Dividing by the past week's variance keeps a few wild days from deciding the fit.
    """
    median, today = np.median(bv), slice(MONTH, -1)
    recent = np.convolve(bv, np.full(_WEEK, 1 / _WEEK), "valid")[MONTH - _WEEK : -2] + 0.1 * median
    now, then, smooth, wider = rv[today], rv[MONTH + 1 :], bv[today], recent + median
    rows = (
        (recent, [now, then]),
        (recent**2, [now, then, now**2, then**2]),
        (recent * np.sqrt(recent), [now, (r[today] - r.mean()) * (then - recent)]),
        (wider, [now, smooth]),
        (wider**2, [now**2, now * smooth, smooth**2]),
    )
    terms = np.zeros((5, 5, len(now)))
    for residual, (scale, varying) in zip(terms, rows, strict=True):
        residual[0] = 1 / scale
        residual[1 : len(varying) + 1] = varying * residual[0]
    return terms, np.array([np.ones(len(now)), bv[MONTH - 1 : -2] / recent, recent / wider])


def _on_knots(levels: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Knots, and weights on them that give a smooth function's weighted mean over `levels`."""
    roots = np.sqrt(np.sqrt(levels))
    lowest, spacing = roots.min(), max(np.ptp(roots), 1e-9) / (_KNOTS - 1)
    places = (roots - lowest) / spacing
    below = np.minimum(places.astype(np.int64), _KNOTS - 2)
    knots, shares = np.append(below, below + 1), np.append(below + 1 - places, places - below) / len(levels)
    spread = [np.bincount(knots, np.tile(row, 2) * shares, _KNOTS) for row in weights]
    return (lowest + spacing * np.arange(_KNOTS)) ** 4, np.array(spread)


@kernel
def _weigh(values: FloatArray, n: float, levels: FloatArray, weights: FloatArray, gaps: FloatArray) -> None:
    """For each row of parameters: the weight of every term, and what the jump residuals expect at each level."""
    _, pure_gap, pure_bv = gap_moments(1.0, 0.0, 0.0, n)
    noise, shrink = pure_gap / pure_bv, 1 / (1 + 2 / n)
    for row in range(len(values)):
        v, w = values[row], weights[row]
        p = Dynamics(v[0], v[1], v[2], v[3], v[4], v[5], v[6], 0.0, 1.0)
        day, q, per_bv = day_moments(p), jump_variance(p), 1 / p.bv_ratio
        (a, b), (alpha, beta), square, leverage = (
            day.total_mean,
            day.end_mean,
            square_recursion(day),
            day.return_with_end,
        )
        kept, offset = alpha * alpha, q * q - 3 * q * p.jump_sd**2 * shrink
        w[0, 0], w[0, 1], w[0, 2] = (alpha - 1) * q - beta, -alpha, 1.0
        w[1, 0], w[1, 1] = (1 - kept) * offset + square.slope * q - square.level, 2 * q * kept - square.slope
        w[1, 2], w[1, 3], w[1, 4] = -2 * q, -kept * shrink, shrink
        w[2, 0], w[2, 1], w[2, 2] = leverage.slope * (q + b) - a * leverage.level, -leverage.slope, 1.0
        w[3, 1], w[3, 2] = 1.0, -per_bv
        w[4, 1], w[4, 2], w[4, 3] = 1.0, -2 * per_bv, (1 - noise) * per_bv * per_bv
        for knot in range(len(levels)):
            gap, gap_squared, bv_squared = gap_moments(levels[knot] * per_bv, p.jump_rate, p.jump_sd, n)
            gaps[row, 0, knot], gaps[row, 1, knot] = gap, gap_squared - noise * bv_squared


@dataclass(frozen=True)
class Solution:
    parameters: dict[str, float]
    standard_errors: dict[str, float | None]
    at_bound: list[str]
    estimate: MomentEstimate


def solve(names: Sequence[str], measures: Measures, intervals: float) -> Solution:
    conditions = MomentConditions(names, measures, intervals)
    start, lower, upper = conditions.box()
    estimate = iterated_gmm(conditions, start, lower, upper)
    values = conditions.values_at(estimate.point)
    errors = (estimate.errors * np.where(conditions.is_log, values, 1)).tolist()
    return Solution(
        dict(zip(names, values.tolist(), strict=True)),
        {name: error if 0 < error < math.inf else None for name, error in zip(names, errors, strict=True)},
        np.array(names)[(estimate.point <= lower) | (estimate.point >= upper)].tolist(),
        estimate,
    )
