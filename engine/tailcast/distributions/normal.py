"""The normal law with mean 0."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from tailcast.arrays import FloatArray
from tailcast.distributions.base import Distribution, Values


def normal_density(score: Values) -> FloatArray:
    return np.asarray(np.exp(-np.square(score) / 2) / math.sqrt(2 * math.pi))


@dataclass(frozen=True, eq=False)
class Normal(Distribution):
    variance: Values

    def volatility(self) -> Values:
        return np.sqrt(self.variance)

    def cdf(self, x: Values) -> Values:
        probability: Values = ndtr(x / self.volatility())
        return probability

    def quantile(self, probability: Values) -> Values:
        score: Values = ndtri(probability)
        return self.volatility() * score

    def tail_mean(self, probability: float) -> Values:
        return -self.volatility() * float(normal_density(ndtri(probability))) / probability

    def negated(self) -> "Normal":
        return self
