"""Whether one model's daily losses are lower than another's by more than chance."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, ndtr

from tailcast.arrays import FloatArray
from tailcast.backtest.coverage import Finding

Kernel = Literal["bartlett", "rectangular"]

_RESAMPLES = 5_000


@dataclass(frozen=True)
class DieboldMariano(Finding):
    """Negative if A has the lower loss. `p_value` is two-sided; a small `p_a_better` favours A."""

    p_a_better: float | None = None
    lags: int | None = None


@dataclass(frozen=True)
class SignTest(Finding):
    """A small `p_value` says that A loses less on most days. `statistic_sarma` counts ties against A."""

    n_untied: int = 0
    a_worse: int = 0
    statistic_sarma: float | None = None


def diebold_mariano(differences: FloatArray, horizon: int = 1, kernel: Kernel = "bartlett") -> DieboldMariano:
    """`differences` are A's daily losses less B's."""
    days = len(differences)
    root = round(days ** (1 / 3))
    lags = min(max(root - (root**3 > days), horizon - 1), days - 1)
    if not differences.any():
        return DieboldMariano(0.0, 1.0, p_a_better=0.5, lags=lags)
    differences = differences / np.abs(differences).max()
    if np.ptp(differences) <= 1e-12:
        return DieboldMariano(reason="The losses differ by the same amount every day.", lags=lags)
    centred = differences - differences.mean()
    moments = np.array([centred[lag:] @ centred[: days - lag] for lag in range(lags + 1)]) / days
    variance = 2 * moments.sum() - moments[0]
    if kernel == "bartlett" or variance <= 1e-12 * moments[0]:
        variance = 2 * moments @ (1 - np.arange(lags + 1) / (lags + 1)) - moments[0]
    statistic = float(differences.mean()) / math.sqrt(variance / days)
    return DieboldMariano(statistic, float(2 * ndtr(-abs(statistic))), p_a_better=float(ndtr(statistic)), lags=lags)


def sign_test(differences: FloatArray) -> SignTest:
    days, untied, worse = len(differences), int(np.count_nonzero(differences)), int(np.count_nonzero(differences > 0))
    sarma = (2 * (worse + days - untied) - days) / math.sqrt(days)
    if not untied:
        return SignTest(None, 1.0, "The losses are equal on every day.", statistic_sarma=sarma)
    statistic = (2 * worse - untied) / math.sqrt(untied)
    return SignTest(statistic, float(bdtr(worse, untied, 0.5)), None, untied, worse, sarma)


def confidence_set_p_values(losses: FloatArray, seed: int = 0) -> FloatArray:
    """Hansen, Lunde and Nason's p-value of each row of `losses` (model by day), with the range statistic."""
    relative = losses - losses[0]
    means = relative.mean(axis=1)
    errors = _resampled_means(relative - means[:, None], seed)
    spreads = np.array([np.sqrt(np.square(own - errors).mean(axis=1)) for own in errors])
    spreads[spreads <= 1e-12 * np.abs(relative).max()] = np.inf
    ratios = (means[:, None] - means) / spreads

    left, removed = list(range(len(losses))), []
    while len(left) > 1:
        shortfalls = ratios[np.ix_(left, left)].max(axis=1)
        removed.append((left.pop(int(shortfalls.argmax())), shortfalls.max()))

    # Going back through the rounds adds one model at a time, so each resampled range builds on the last.
    p_values, ranges = np.ones(len(losses)), np.zeros(_RESAMPLES)
    for model, statistic in reversed(removed):
        ranges = np.maximum(ranges, (np.abs(errors[model] - errors[left]) / spreads[model, left, None]).max(axis=0))
        p_values[model] = np.mean(ranges >= statistic)
        left.append(model)
    order = [model for model, _ in removed]
    p_values[order] = np.maximum.accumulate(p_values[order])
    return p_values


def _resampled_means(values: FloatArray, seed: int) -> FloatArray:
    """By row and resample. A block's sum is the difference of two running sums, so no day is copied."""
    days = values.shape[1]
    starts, stops = _stationary_blocks(days, seed)
    running = np.cumsum(np.column_stack([np.zeros(len(values)), values, values]), axis=1)
    return np.array([(sums.take(stops) - sums.take(starts)).sum(axis=0) / days for sums in running])


@lru_cache(maxsize=2)
def _stationary_blocks(days: int, seed: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Starts and stops by block and resample, within the days laid twice end to end. Spare blocks are empty."""
    random = np.random.default_rng(seed)
    lengths, missing = [], np.full(_RESAMPLES, days)
    while missing.any():
        lengths.append(np.minimum(random.geometric(1 / math.isqrt(days), _RESAMPLES), missing))
        missing -= lengths[-1]
    starts = random.integers(days, size=(len(lengths), _RESAMPLES), dtype=np.int32)
    return starts, starts + np.array(lengths, dtype=np.int32)
