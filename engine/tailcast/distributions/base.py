"""What every predictive law of a log-return offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from tailcast.arrays import FloatArray
from tailcast.notices import Notice

Values = FloatArray | float

LARGEST_FORECAST_RETURN = math.log(10)
"""Model forecasts are capped here before they become money: under a t law exp(y) has no mean."""

_FARTHEST_SCORE = 8.0


class Distribution(ABC):
    """The law of one log-return or, with arrays for parameters, of one return for each of many days.

    Arguments broadcast against the days. Only the left tail is described: the right one is that of `negated()`.
    """

    ceiling = LARGEST_FORECAST_RETURN

    @abstractmethod
    def volatility(self) -> Values:
        """The standard deviation."""

    @abstractmethod
    def cdf(self, x: Values) -> Values: ...

    @abstractmethod
    def quantile(self, probability: Values) -> Values: ...

    @abstractmethod
    def tail_mean(self, probability: float) -> Values:
        """The mean of the returns below the quantile at `probability`."""

    @abstractmethod
    def negated(self) -> "Distribution":
        """The law of minus the return."""

    def tail_expectation(self, probability: float, payoff: Callable[[FloatArray], FloatArray]) -> float:
        """The mean of `payoff` over one day's returns below the quantile at `probability`."""
        probabilities, weights = tail_quadrature(probability)
        return float(weights @ payoff(np.asarray(self.quantile(probabilities))))

    def notices(self, level: float) -> list[Notice]:
        """Warnings for a tail as far out as `level`."""
        return []


@dataclass(frozen=True)
class DayByDay(Distribution):
    """Many days' laws, for a model whose law cannot hold arrays. Arguments are one value or one a day."""

    days: Sequence[Distribution]

    def volatility(self) -> FloatArray:
        return np.array([day.volatility() for day in self.days])

    def cdf(self, x: Values) -> FloatArray:
        return np.array([day.cdf(value) for day, value in self._paired(x)])

    def quantile(self, probability: Values) -> FloatArray:
        return np.array([day.quantile(value) for day, value in self._paired(probability)])

    def tail_mean(self, probability: float) -> FloatArray:
        return np.array([day.tail_mean(probability) for day in self.days])

    def negated(self) -> "DayByDay":
        return DayByDay([day.negated() for day in self.days])

    def _paired(self, values: Values) -> "zip[tuple[Distribution, float]]":
        return zip(self.days, np.broadcast_to(values, len(self.days)).tolist(), strict=True)


def tail_quadrature(probability: float) -> tuple[FloatArray, FloatArray]:
    """Probabilities below `probability` and weights that sum to 1: Gauss-Legendre in the normal score."""
    nodes, weights = _gauss_legendre()
    scores = -_FARTHEST_SCORE + (ndtri(probability) + _FARTHEST_SCORE) * (nodes + 1) / 2
    weights = weights * np.exp(-scores * scores / 2)
    return ndtr(scores), weights / weights.sum()


@cache
def _gauss_legendre() -> tuple[FloatArray, FloatArray]:
    return np.polynomial.legendre.leggauss(64)
