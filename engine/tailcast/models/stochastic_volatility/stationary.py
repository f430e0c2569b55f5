"""The unconditional law of a return, and its distance from a sample."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from tailcast.arrays import FloatArray
from tailcast.distributions.exponential_mixture import exponential_normal_density
from tailcast.models.stochastic_volatility.grid import Belief, Grid
from tailcast.models.stochastic_volatility.moments import variance_cumulants

_TAIL_LENGTHS = 20  # the variance's tail is exponential, and followed for this many of its lengths
_KNOTS = 101


def stationary_belief(grid: Grid) -> Belief:
    """The weights that a day's step leaves unchanged, when what it sends off the grid is put back in proportion."""
    mean, second, third, _ = variance_cumulants(grid.dynamics)
    reach = mean + _TAIL_LENGTHS * max(math.sqrt(second), third / (2 * second), grid.dynamics.nu)
    variances = grid.variances[: np.searchsorted(grid.variances, reach) + 2]
    size = len(variances)
    means, spreads = grid.next_means[:, :size, None], grid.next_variances[:, :size, None]
    # A step under a fifth of a cell wide could fall between the nodes.
    deviations = np.sqrt(np.maximum(spreads, 0.16 * grid.spacing**2 * np.maximum(means, variances[:, None])))
    moves = np.full((size, size), 1e-300)
    for count, (probability, scale) in enumerate(zip(grid.probabilities, grid.leap_scales, strict=True)):
        moves += probability * exponential_normal_density(variances - means[count], deviations[count], scale)
    moves *= np.sqrt(variances)
    balance = (moves / moves.sum(axis=1, keepdims=True)).T - np.eye(size)
    return Belief(0, np.maximum(np.linalg.solve(balance + 1, np.ones(size)), 0))  # the ones make the weights sum to 1


def cramer_von_mises(grid: Grid, returns: FloatArray) -> float:
    """The mean squared gap between the sample's distribution function and the model's unconditional one."""
    ordered, count = np.sort(returns), len(returns)
    ranks = (np.arange(count) + 0.5) / count
    # In normal scores the model's function is all but straight between a hundred of the returns.
    knots = np.unique(np.interp(ndtr(np.linspace(-1, 1, _KNOTS) * ndtri(ranks[-1])), ranks, ordered))
    scores = ndtri(np.clip(grid.return_law(stationary_belief(grid)).cdf(knots), 1e-12, 1 - 1e-12))
    return 1 / (12 * count**2) + float(np.mean((ndtr(np.interp(ordered, knots, scores)) - ranks) ** 2))
