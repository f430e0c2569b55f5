"""The model's own law of a summed return, from a gamma law of the variance: exactly, and by simulation."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr

from tailcast.arrays import FloatArray, IntArray
from tailcast.distributions.cosine import CosineLaw
from tailcast.models.realized.dynamics import Dynamics
from tailcast.models.realized.filtering import expected_rv
from tailcast.numerics.elementary import clip
from tailcast.numerics.interpolants import interpolated
from tailcast.numerics.kernels import inline, kernel
from tailcast.numerics.noise import Noise, normal, poisson
from tailcast.numerics.paths import Simulator
from tailcast.numerics.vector import Real, any_lane, maximum, sqrt

_FEWEST_TERMS, _MOST_TERMS = 64, 8192
_LAST_TERM = 1e-10  # as a probability
_LARGEST_SHAPE = 1e8  # a gamma law this narrow is a point, and a narrower one costs digits
_STEPS_A_DAY = 20
_SCORES = np.linspace(-6, 6, 241)


def return_law(p: Dynamics, belief: FloatArray, horizon: int) -> CosineLaw:
    """`belief` is the variance's mean and variance: two numbers, or two rows of days."""
    means, shapes = belief[0].flatten(), _shapes(belief).flatten()
    deviations = np.sqrt(expected_rv(p, means, horizon).sum(axis=0))
    reaches = 25 * deviations + 5 * p.jump_sd
    counts, no_terms = np.empty(len(means), np.int64), np.empty(0)
    _expand(p, float(horizon), means, shapes, reaches, counts, no_terms)
    terms, stops = np.empty(counts.sum()), np.cumsum(counts)
    _expand(p, float(horizon), means, shapes, reaches, counts, terms)
    scale, days = math.sqrt(p.overnight_scale), belief.shape[1:]
    firsts = (stops - counts).reshape(days)
    return CosineLaw(
        (scale * deviations).reshape(days), (scale * reaches).reshape(days), terms, firsts, stops.reshape(days)
    )


def _shapes(belief: FloatArray) -> FloatArray:
    return np.asarray(1 / np.maximum(belief[1] / belief[0] ** 2, 1 / _LARGEST_SHAPE))


@inline
def _characteristic(p: Dynamics, horizon: float, mean: float, shape: float, frequency: float) -> complex:
    """Heston's, mixed over the first variance. No difference of near numbers is divided by sigma^2."""
    squared, drag = p.sigma * p.sigma, complex(p.kappa, -p.rho * p.sigma * frequency)
    root = cmath.sqrt(drag * drag + squared * frequency * frequency)
    limit = -frequency * frequency / (drag + root)
    ratio, decay = squared * limit / (drag + root), cmath.exp(-root * horizon)
    loading = limit * (1 - decay) / (1 - ratio * decay)
    level = p.kappa * p.theta * (limit * horizon - 2 / squared * _log((1 - ratio * decay) / (1 - ratio)))
    jumps = p.jump_rate * horizon * (math.exp(-((p.jump_sd * frequency) ** 2) / 2) - 1)
    return cmath.exp(level - shape * _log(1 - loading * (mean / shape)) + jumps)


@inline
def _log(z: complex) -> complex:
    return complex(math.log(z.real * z.real + z.imag * z.imag) / 2, math.atan2(z.imag, z.real))


@kernel
def _expand(
    p: Dynamics,
    horizon: float,
    means: FloatArray,
    shapes: FloatArray,
    reaches: FloatArray,
    counts: IntArray,
    terms: FloatArray,
) -> None:
    """Fill in `terms`, one day after another; or, given no room for them, the `counts` that the days need."""
    filled = 0
    for day in range(len(means)):
        base = math.pi / (2 * reaches[day])
        if not len(terms):
            count = _FEWEST_TERMS
            while count < _MOST_TERMS:
                if not abs(_characteristic(p, horizon, means[day], shapes[day], count * base)) > _LAST_TERM * count:
                    break
                count += count // 4
            counts[day] = count
            continue
        turn = 1 + 0j
        for term in range(1, counts[day] + 1):
            turn *= 1j
            terms[filled] = (turn * _characteristic(p, horizon, means[day], shapes[day], term * base)).real
            filled += 1


class _Inputs(NamedTuple):
    dynamics: Dynamics
    variances: FloatArray
    """The first variance's quantiles at evenly spaced normal scores."""
    farthest_score: float


class _Path(NamedTuple):
    variance: Real = 0.0


@inline
def _begin(inputs: _Inputs, path: _Path, noise: Noise) -> _Path:
    last = len(inputs.variances) - 1
    place = clip((normal(noise, 0) / inputs.farthest_score + 1) * (last / 2), 0.0, last)
    return _Path(interpolated(inputs.variances, place))


@inline
def _advance(inputs: _Inputs, path: _Path, noise: Noise) -> tuple[_Path, Real]:
    """Euler's steps with full truncation. The price's own shocks add up to one normal, given the variance's path."""
    p, variance = inputs.dynamics, path.variance
    total, driven = 0 * variance, 0 * variance
    for step in range(_STEPS_A_DAY):
        acting = maximum(variance, 0.0) * (1 / _STEPS_A_DAY)
        shock = sqrt(acting) * normal(noise, 3 + step)
        variance += p.kappa * (p.theta * (1 / _STEPS_A_DAY) - acting) + p.sigma * shock
        total, driven = total + acting, driven + shock
    day_return = p.rho * driven + sqrt((1 - p.rho * p.rho) * total) * normal(noise, 0)
    count = poisson(noise, 1, p.jump_rate + 0 * total)
    if any_lane(count > 0):
        day_return += sqrt(count) * p.jump_sd * normal(noise, 2)
    return _Path(variance), math.sqrt(p.overnight_scale) * day_return


_SIMULATOR = Simulator(_advance, begin=_begin)


def simulated_sums(p: Dynamics, belief: FloatArray, horizons: Sequence[int], paths: int, seed: int) -> FloatArray:
    shape = _shapes(belief)
    variances = gammaincinv(shape, ndtr(_SCORES)) * (belief[0] / shape)
    return _SIMULATOR.run(_Inputs(p, variances, float(_SCORES[-1])), _Path(), horizons, paths, seed).sums
