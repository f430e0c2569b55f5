"""A finite mixture of normal laws."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from tailcast.arrays import FloatArray
from tailcast.distributions.base import Distribution, Values
from tailcast.distributions.normal import normal_density
from tailcast.numerics.roots import increasing_root


@dataclass(frozen=True, eq=False)
class NormalMixture(Distribution):
    """The components run along the last axis of each array, and days, if any, along the first."""

    weights: FloatArray
    means: FloatArray
    deviations: FloatArray

    def volatility(self) -> Values:
        centred = self.means - self._mixed(self.means)[..., None]
        return np.sqrt(self._mixed(centred**2 + self.deviations**2))

    def cdf(self, x: Values) -> Values:
        return np.minimum(self._mixed(ndtr(self._scores(x))), 1.0)

    def quantile(self, probability: Values) -> Values:
        def excess(x: FloatArray) -> tuple[FloatArray, FloatArray]:
            scores = self._scores(x)
            return self._mixed(ndtr(scores)) - probability, self._mixed(normal_density(scores) / self.deviations)

        # The mixture's quantile lies among those of its components.
        own = self.means + self.deviations * np.asarray(ndtri(probability))[..., None]
        return increasing_root(excess, self._mixed(own), own.min(axis=-1), own.max(axis=-1))

    def tail_mean(self, probability: float) -> Values:
        scores = self._scores(self.quantile(probability))
        return self._mixed(self.means * ndtr(scores) - self.deviations * normal_density(scores)) / probability

    def negated(self) -> "NormalMixture":
        return NormalMixture(self.weights, -self.means, self.deviations)

    def _scores(self, x: Values) -> FloatArray:
        return np.asarray((np.asarray(x)[..., None] - self.means) / self.deviations)

    def _mixed(self, by_component: FloatArray) -> FloatArray:
        return np.asarray((self.weights * by_component).sum(axis=-1))
