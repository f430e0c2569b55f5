"""The asymmetric Laplace law with mode 0."""

from dataclasses import dataclass

import numpy as np

from tailcast.distributions.base import Distribution, Values


@dataclass(frozen=True, eq=False)
class Laplace(Distribution):
    """Exponential on either side of 0, with a share `p` of the mass on the left."""

    variance: Values
    p: Values

    def volatility(self) -> Values:
        return np.sqrt(self.variance)

    def cdf(self, x: Values) -> Values:
        left, right = self._mean_sizes()
        return np.where(x < 0, self.p * np.exp(-np.abs(x) / left), 1 - (1 - self.p) * np.exp(-np.abs(x) / right))

    def quantile(self, probability: Values) -> Values:
        left, right = self._mean_sizes()
        below, above = left * np.log(probability / self.p), right * np.log((1 - self.p) / (1 - probability))
        return np.where(probability < self.p, below, above)

    def tail_mean(self, probability: float) -> Values:
        """For a tail left of the mode, which every level from 0.8 is."""
        return self.quantile(probability) - self._mean_sizes()[0]

    def negated(self) -> "Laplace":
        return Laplace(self.variance, 1 - self.p)

    def _mean_sizes(self) -> tuple[Values, Values]:
        unit = self.volatility() / np.hypot(self.p, 1 - self.p)
        return unit * self.p, unit * (1 - self.p)
