"""A normal return plus a Poisson number of normal jumps."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from tailcast.distributions.base import Distribution, Values
from tailcast.distributions.normal_mixture import NormalMixture


@dataclass(frozen=True, eq=False)
class PoissonJumps(Distribution):
    drift: Values
    variance: Values
    """Of the normal part."""
    intensity: Values
    jump_mean: float
    jump_variance: float

    def mean(self) -> Values:
        return self.drift + self.intensity * self.jump_mean

    def volatility(self) -> Values:
        return np.sqrt(self.variance + self.intensity * (self.jump_mean**2 + self.jump_variance))

    def cdf(self, x: Values) -> Values:
        return self._mixture.cdf(x)

    def quantile(self, probability: Values) -> Values:
        return self._mixture.quantile(probability)

    def tail_mean(self, probability: float) -> Values:
        return self._mixture.tail_mean(probability)

    def negated(self) -> "PoissonJumps":
        return replace(self, drift=-self.drift, jump_mean=-self.jump_mean)

    @cached_property
    def _mixture(self) -> NormalMixture:
        drift, variance, intensity = (np.asarray(x)[..., None] for x in (self.drift, self.variance, self.intensity))
        highest = float(intensity.max(initial=0))
        counts = np.arange(math.ceil(highest + 9 * math.sqrt(highest)) + 10)  # leaves out under 1e-17
        weights = np.exp(counts * np.log(intensity) - intensity - gammaln(counts + 1))
        return NormalMixture(weights, drift + counts * self.jump_mean, np.sqrt(variance + counts * self.jump_variance))
