"""A finite mixture whose components are each a normal plus a multiple of an exponential."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from tailcast.arrays import FloatArray
from tailcast.distributions.base import Distribution, Values
from tailcast.distributions.normal import normal_density
from tailcast.numerics.roots import increasing_root


@dataclass(frozen=True, eq=False)
class ExponentialNormalMixture(Distribution):
    """One day's law. A component is `mean + deviation * Z + scale * E`; its scale may have either sign, or be 0."""

    weights: FloatArray
    means: FloatArray
    deviations: FloatArray
    scales: FloatArray

    def volatility(self) -> float:
        centred = self.means + self.scales - self._mean()
        return math.sqrt(self.weights @ (centred**2 + self.deviations**2 + self.scales**2))

    def cdf(self, x: Values) -> Values:
        return np.clip(self._components(x)[0] @ self.weights, 0.0, 1.0)

    def quantile(self, probability: Values) -> Values:
        def log_excess(x: FloatArray) -> tuple[FloatArray, FloatArray]:
            below, density = (part @ self.weights for part in self._components(x))
            below = np.maximum(below, 1e-300)
            return np.log(below / probability), density / below  # an exponential tail is straight in logs

        start = self._mean() + self.volatility() * ndtri(probability)
        return increasing_root(log_excess, start, self._floor(probability), -self.negated()._floor(1 - probability))

    def tail_mean(self, probability: float) -> float:
        quantile = float(self.quantile(probability))
        scores = (quantile - self.means) / self.deviations
        normal_part = self.deviations * (scores * ndtr(scores) + normal_density(scores))
        shortfall = self.weights @ (normal_part - self.scales * self._components(quantile)[0])
        return quantile - float(shortfall) / probability

    def negated(self) -> "ExponentialNormalMixture":
        return ExponentialNormalMixture(self.weights, -self.means, self.deviations, -self.scales)

    def _mean(self) -> float:
        return float(self.weights @ (self.means + self.scales))

    def _components(self, x: Values) -> tuple[FloatArray, FloatArray]:
        """Each component's distribution function and density."""
        distances = np.asarray(x)[..., None] - self.means
        densities = exponential_normal_density(distances, self.deviations, self.scales)
        return ndtr(distances / self.deviations) - self.scales * densities, densities

    def _floor(self, probability: Values) -> FloatArray:
        """A point below the quantile: under it, neither part of any component holds over half the probability."""
        half = np.asarray(probability)[..., None] / 2
        floors = self.means + self.deviations * ndtri(half) - np.minimum(self.scales, 0) * np.log(half)
        return np.asarray(floors.min(axis=-1))


def exponential_normal_density(x: FloatArray, deviation: FloatArray, scale: Values) -> FloatArray:
    """The density of `deviation * Z + scale * E`."""
    ratio = deviation / np.maximum(np.abs(scale), 1e-17 * deviation)
    score = np.copysign(1.0, scale) * x / deviation
    beyond = ratio - score
    near = np.exp(-score * score / 2) * erfcx(np.abs(beyond) / math.sqrt(2)) / 2
    far = np.exp(np.minimum(ratio * (ratio / 2 - score), 0))
    return np.asarray(np.where(beyond > 0, near, far - near) * ratio / deviation)
