"""The equations that the three models share, and their simulation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.numerics.kernels import inline
from tailcast.numerics.noise import Noise, exponential, normal, poisson, uniform
from tailcast.numerics.paths import Simulator
from tailcast.numerics.vector import Real, any_lane, maximum, sqrt, where

DAY = 1 / 252
"""In years, the unit of every parameter."""


class Dynamics(NamedTuple):
    """The parameters of `svcj`. The simpler models leave the later ones at 0."""

    mu: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    omega: float = 0.0
    alpha: float = 0.0
    delta: float = 0.0
    nu: float = 0.0
    rho_z: float = 0.0

    @property
    def jump_growth(self) -> float:
        """The mean relative change of the price in one jump."""
        return math.exp(self.alpha + self.delta**2 / 2) / (1 - self.rho_z * self.nu) - 1

    @property
    def drift(self) -> float:
        """The annual drift of the log price between jumps, before half the variance is taken off."""
        return self.mu - self.omega * self.jump_growth

    @property
    def long_run_variance(self) -> float:
        return self.theta + self.omega * self.nu / self.kappa


class VarianceLaw(NamedTuple):
    """What is known of the annualised variance that drives the next return: rising values, and weights of sum 1."""

    variances: FloatArray
    weights: FloatArray


class _Inputs(NamedTuple):
    dynamics: Dynamics
    drift: float
    variances: FloatArray
    cumulative: FloatArray


class _Path(NamedTuple):
    variance: Real = 0.0


@inline
def _begin(inputs: _Inputs, path: _Path, noise: Noise) -> _Path:
    rank, variance = uniform(noise, 0), path.variance + inputs.variances[0]
    for node in range(1, len(inputs.variances)):
        beyond = rank > inputs.cumulative[node - 1]
        if not any_lane(beyond):
            break
        variance = where(beyond, inputs.variances[node], variance)
    return _Path(variance)


@inline
def _advance(inputs: _Inputs, path: _Path, noise: Noise) -> tuple[_Path, Real]:
    """Euler's step with full truncation: the variance may go below 0, but acts as 0 there."""
    p, acting = inputs.dynamics, maximum(path.variance, 0.0)
    deviation, shock = sqrt(acting * DAY), normal(noise, 0)
    day_return = (inputs.drift - acting / 2) * DAY + deviation * shock
    variance_shock = p.rho * shock + math.sqrt(1 - p.rho * p.rho) * normal(noise, 1)
    variance = path.variance + p.kappa * DAY * (p.theta - acting) + p.sigma * deviation * variance_shock
    if p.omega > 0:
        count = poisson(noise, 2, p.omega * DAY + 0 * acting)
        if any_lane(count > 0):
            day_return += count * p.alpha + sqrt(count) * p.delta * normal(noise, 3)
        jump = 0
        while p.nu > 0 and any_lane(count > jump):
            leap = where(count > jump, p.nu * exponential(noise, 4 + jump), 0.0)
            variance, day_return, jump = variance + leap, day_return + p.rho_z * leap, jump + 1
    return _Path(variance), day_return


_SIMULATOR = Simulator(_advance, begin=_begin)


def simulated_sums(dynamics: Dynamics, law: VarianceLaw, horizons: Sequence[int], paths: int, seed: int) -> FloatArray:
    """Summed returns by horizon and path, each path from its own draw of the variance."""
    inputs = _Inputs(dynamics, dynamics.drift, law.variances, np.cumsum(law.weights))
    return _SIMULATOR.run(inputs, _Path(), horizons, paths, seed).sums
