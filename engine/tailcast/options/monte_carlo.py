"""Prices from simulated paths, with control variates."""

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.numerics.kernels import kernel
from tailcast.numerics.memory import load, spread, store
from tailcast.numerics.noise import PATH_LANES
from tailcast.numerics.vector import maximum, where

_FEW_PATHS = 10  # a control that pays on about this many paths counts for half


def controlled_values(
    ends: FloatArray, log_strikes: FloatArray, twin_values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Time values and their standard errors, from S/F at expiry on a multiple of `PATH_LANES` paths.

    `ends` has a row for the model and one for its twin, which is a simpler model on the same draws whose
    time values are known. Each payoff is regressed on both models' S/F, which have mean 1, and on the twin's
    payoff. Calls and puts then satisfy parity exactly.
    """
    paths, gains = ends.shape[1], ends - 1
    sums = np.empty((len(log_strikes), 10, PATH_LANES))
    _sum_products(gains, np.expm1(log_strikes), sums)
    means = sums.sum(axis=2).T / paths

    # The moments of (gain, twin's gain, twin's payoff, payoff), by strike
    first, second = np.empty((len(log_strikes), 4)), np.empty((len(log_strikes), 4, 4))
    first[:, :2], first[:, 2:] = gains.mean(axis=1), means[:2].T
    second[:, :2, :2] = np.einsum("ip,jp->ij", gains, gains) / paths
    for mean, row, column in zip(means[2:9], (2, 2, 2, 3, 3, 3, 3), (0, 1, 2, 0, 1, 2, 3), strict=True):
        second[:, row, column] = second[:, column, row] = mean
    covariance = second - first[:, :, None] * first[:, None, :]

    controls = covariance[:, :3, :3] * (1 + 1e-9 * np.eye(3)) + 1e-30 * np.eye(3)
    controls[:, 2, 2] *= 1 + (_FEW_PATHS / np.maximum(means[9] * paths, 1)) ** 2
    slopes = np.linalg.solve(controls, covariance[:, :3, 3:])[..., 0]
    first[:, 2] -= twin_values
    weights = np.column_stack([-slopes, np.ones(len(slopes))])
    variance = np.einsum("si,sij,sj->s", weights, covariance, weights)
    return np.maximum((weights * first).sum(axis=1), 0), np.sqrt(np.maximum(variance, 0) / paths)


@kernel
def _sum_products(gains: FloatArray, strike_gains: FloatArray, sums: FloatArray) -> None:
    """By strike: the twin's payoff and the payoff, each times the regressors up to itself, and the twin's hits."""
    for row in range(len(strike_gains)):
        strike = strike_gains[row]
        side = 1.0 if strike > 0 else -1.0
        c = y = cs = cm = cc = ys = ym = yc = yy = hits = spread(0.0, PATH_LANES)
        for path in range(0, gains.shape[1], PATH_LANES):
            gain, twin_gain = load(gains, (0, path), PATH_LANES), load(gains, (1, path), PATH_LANES)
            payoff, control = maximum(side * (gain - strike), 0.0), maximum(side * (twin_gain - strike), 0.0)
            c, y, hits = c + control, y + payoff, hits + where(control > 0, 1.0, 0.0)
            cs, cm, cc = cs + control * gain, cm + control * twin_gain, cc + control * control
            ys, ym, yc, yy = ys + payoff * gain, ym + payoff * twin_gain, yc + payoff * control, yy + payoff * payoff
        for column, total in enumerate((c, y, cs, cm, cc, ys, ym, yc, yy, hits)):
            store(sums, (row, column, 0), total)
