"""A linear filter of the variance from each day's realized measure and return, and the choice of its noise."""

import math

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.estimation.squares import Squares
from tailcast.models.realized.dynamics import Dynamics, at, day_moments, gap_moments, jump_variance
from tailcast.models.realized.measures import Measures
from tailcast.numerics.kernels import kernel
from tailcast.numerics.optimiser import Search, climb

MOST_NOISE = 5.0

_FIRST_NOISE = 0.25  # above that of sampling
_STEP = 1e-5
_SEARCH = Search(longest_step=1.0, stop_gain=1e-8)


def stationary_belief(p: Dynamics) -> FloatArray:
    return np.array([p.theta, p.sigma**2 * p.theta / (2 * p.kappa)])


def beliefs(p: Dynamics, intervals: float, measures: Measures, first: FloatArray) -> FloatArray:
    """Two rows: the variance's mean and variance before each day, and after the last."""
    found = np.empty((2, len(measures.rv) + 1))
    found[:, 0] = first
    _filter(p, float(intervals), *measures, found)
    return found


def expected_rv(p: Dynamics, means: FloatArray, horizon: int) -> FloatArray:
    """On each of the next `horizon` days (rows), from each of the variance's `means` (columns)."""
    decay = -math.expm1(-p.kappa) / p.kappa * np.exp(-p.kappa * np.arange(horizon))
    return np.asarray(p.theta + jump_variance(p) + decay[:, None] * (means - p.theta))


@kernel
def _filter(p: Dynamics, n: float, r: FloatArray, rv: FloatArray, bv: FloatArray, found: FloatArray) -> None:
    day, q = day_moments(p), jump_variance(p)
    a, alpha = day.total_mean.slope, day.end_mean.slope
    mean, variance = found[0, 0], found[1, 0]
    for row in range(len(rv)):
        next_mean, next_variance = at(day.end_mean, mean), alpha * alpha * variance + at(day.end_variance, mean)
        if not math.isnan(rv[row]):
            total, doubt = at(day.total_mean, mean), a * a * variance + at(day.total_variance, mean)
            seen = rv[row]
            if q > 0:  # bipower variation, less the part of the jumps that it lets through
                seen = bv[row] / p.bv_ratio - q + gap_moments(total, p.jump_rate, p.jump_sd, n)[0]
            of_seen, of_return = doubt + p.obs_noise * (total * total + doubt), total + q
            between = at(day.return_with_total, mean)
            with_seen, with_return = alpha * a * variance + at(day.end_with_total, mean), at(day.return_with_end, mean)
            inverse = 1 / (of_seen * of_return - between * between)
            seen_gain = (with_seen * of_return - with_return * between) * inverse
            return_gain = (with_return * of_seen - with_seen * between) * inverse
            next_mean = max(next_mean + seen_gain * (seen - total) + return_gain * r[row], next_mean / 4)
            next_variance -= seen_gain * with_seen + return_gain * with_return
        mean, variance = next_mean, next_variance
        found[0, row + 1], found[1, row + 1] = mean, variance


def calibrated(p: Dynamics, intervals: float, measures: Measures, returns: FloatArray) -> Dynamics:
    """With the noise that forecasts realized variance best by QLIKE, and the scale from that to squared returns."""
    scored, first = measures.scored, stationary_belief(p)
    outcomes = measures.rv[scored]

    def forecasts(noise: float) -> FloatArray:
        means = beliefs(p._replace(obs_noise=noise), intervals, measures, first)[0, :-1]
        return np.asarray(expected_rv(p, means[scored], 1)[0])

    def deviances(log_noise: float) -> FloatArray:
        """Their squares are the days' QLIKE losses."""
        excess = outcomes / forecasts(math.exp(log_noise)) - 1
        return np.asarray(np.copysign(np.sqrt(np.abs(excess - np.log1p(excess))), excess))

    def probe(point: FloatArray) -> Squares:
        here = deviances(point[0])
        return Squares(here, lambda: (deviances(point[0] + _STEP) - here)[:, None] / _STEP)

    least = 2 / intervals
    start, lower, upper = np.log([[least + _FIRST_NOISE], [least], [MOST_NOISE]])
    summit = climb(probe, start, lower, upper, _SEARCH)
    noise = min(math.exp(summit.point[0]), MOST_NOISE)
    return p._replace(obs_noise=noise, overnight_scale=float(np.nanmean(returns[scored] ** 2 / forecasts(noise))))
