"""The normal inverse Gaussian law with mean 0 and variance 1: `zeta` skews it, and a larger `phi` thins its tails."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import i1, k1, k1e, ndtr, ndtri

from tailcast.arrays import FloatArray
from tailcast.distributions.base import Distribution, Values, tail_quadrature
from tailcast.distributions.normal import normal_density
from tailcast.numerics.elementary import clip, exp, log
from tailcast.numerics.interpolants import interpolant
from tailcast.numerics.kernels import inline
from tailcast.numerics.memory import gather
from tailcast.numerics.vector import Real, any_lane, maximum, minimum, polynomial, rint, sqrt, where

CELLS = 512
_REACH = 8.0
_SCORES = np.linspace(-_REACH, _REACH, CELLS + 1)
_WIDTH = 2 * _REACH / CELLS


class Shape(NamedTuple):
    zeta: Real
    phi: Real
    steepness: Real
    scale: Real
    centre: Real


@inline
def shape_of(zeta: Real, phi: Real) -> Shape:
    squared = phi * phi + zeta * zeta
    return Shape(zeta, phi, sqrt(squared), phi * phi * phi / squared, -zeta * phi * phi / squared)


@inline
def cumulant(shape: Shape, z: Real) -> Real:
    """ln E exp(z X), for |zeta + z| under the steepness."""
    zeta, phi, steepness, scale, centre = shape
    room: Real = steepness * steepness - (zeta + z) * (zeta + z)
    return centre * z + scale * (phi - sqrt(room))


# exp(u) K1(u): from 2 on it is smooth in 1/u; below, K1 is a log times I1, plus a smooth rest.
_FAR = interpolant(lambda x: k1e(1 / (x + 0.25)) / np.sqrt(x + 0.25), 17, -0.25, 0.25)
_NEAR_I1 = interpolant(lambda square: i1(np.sqrt(square)) / np.sqrt(square), 7, 0, 4)
_NEAR_REST = interpolant(lambda s: np.sqrt(s) * (k1(np.sqrt(s)) - np.log(s / 4) / 2 * i1(np.sqrt(s))), 8, 0, 4)


@inline
def scaled_bessel(u: Real) -> Real:
    inverse = 1 / maximum(u, 2.0)
    value = polynomial(inverse - 0.25, _FAR) * sqrt(inverse)
    if any_lane(u < 2):
        near = minimum(u, 2.0)
        bessel = log(near / 2) * near * polynomial(near * near, _NEAR_I1) + polynomial(near * near, _NEAR_REST) / near
        value = where(u < 2, exp(near) * bessel, value)
    return value


@inline
def log_density(shape: Shape, x: Real, deviation: Real) -> Real:
    """Of `deviation` times the law, where the standardised value is `x`."""
    zeta, phi, steepness, scale, centre = shape
    distance = sqrt(scale * scale + (x - centre) * (x - centre))
    factor = steepness * scale * scaled_bessel(steepness * distance) / (math.pi * distance * deviation)
    return log(factor) - steepness * distance + scale * phi + zeta * (x - centre)


@inline
def from_score(cubics: FloatArray, score: Real) -> Real:
    """The quantile at a normal score, for vectors. `cubics` is `ScoreMap.cubics`."""
    position = (clip(score, -_REACH, _REACH) + _REACH) * (1 / _WIDTH)
    cell = minimum(rint(position - 0.5), CELLS - 1)
    t, at = position - cell, 4 * cell
    return gather(cubics, at) + t * (gather(cubics, at + 1) + t * (gather(cubics, at + 2) + t * gather(cubics, at + 3)))


class ScoreMap:
    """Between values and their normal scores, by cubic Hermite curves with exact slopes. Get one from `score_map`."""

    def __init__(self, values: FloatArray, scores: FloatArray, slopes: FloatArray) -> None:
        self._values, self._scores, self._slopes = values, scores, slopes

    def values_at(self, scores: Values) -> FloatArray:
        return _hermite(self._scores, self._values, self._slopes, scores)[0]

    def scores_of(self, values: Values) -> FloatArray:
        return _hermite(self._values, self._scores, 1 / self._slopes, values)[0]

    @cached_property
    def cubics(self) -> FloatArray:
        """Four coefficients for each of `CELLS` even cells of the score, so that a simulation needs no search."""
        values, slopes = _hermite(self._scores, self._values, self._slopes, _SCORES)
        return np.column_stack(_cubic(values[:-1], values[1:], _WIDTH * slopes[:-1], _WIDTH * slopes[1:])).ravel()


@lru_cache(maxsize=256)
def score_map(zeta: float, phi: float) -> ScoreMap:
    """A `phi` of 0 stands for the normal law."""
    if not phi:
        return ScoreMap(_SCORES, _SCORES, np.ones_like(_SCORES))
    _, _, steepness, scale, centre = shape_of(zeta, phi)

    def density(x: FloatArray) -> FloatArray:
        distance = np.hypot(scale, x - centre)
        exponent = scale * phi + zeta * (x - centre) - steepness * distance
        return np.asarray(steepness * scale * k1e(steepness * distance) / (math.pi * distance) * np.exp(exponent))

    ends, unit = np.array([-12 - 50 / (steepness + zeta), 12 + 50 / (steepness - zeta)]), min(scale, 1)
    first, last = np.arcsinh((ends - centre) / unit)
    values = centre + unit * np.sinh(np.linspace(first, last, 801))
    nodes, weights = _GAUSS
    widths = np.diff(values)
    masses = density(values[:-1, None] + widths[:, None] * (nodes + 1) / 2) @ weights * widths / 2
    # Each tail is summed from its own end, where it is small.
    below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[::-1][1:]
    scores = np.where(below < above, ndtri(np.minimum(below, 0.5)), -ndtri(np.minimum(above, 0.5)))
    values, scores = values[1:-1][np.abs(scores) < 12], scores[np.abs(scores) < 12]
    return ScoreMap(values, scores, normal_density(scores) / density(values))


_GAUSS = np.polynomial.legendre.leggauss(4)


def _cubic(first: Any, last: Any, first_slope: Any, last_slope: Any) -> tuple[Any, ...]:
    rise = last - first
    return first, first_slope, 3 * rise - 2 * first_slope - last_slope, first_slope + last_slope - 2 * rise


def _hermite(knots: FloatArray, values: FloatArray, slopes: FloatArray, at: Values) -> tuple[FloatArray, FloatArray]:
    """The curve and its slope. Beyond the knots the curve is flat."""
    at = np.clip(at, knots[0], knots[-1])
    cell = np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2)
    width = knots[cell + 1] - knots[cell]
    a, b, c, d = _cubic(values[cell], values[cell + 1], width * slopes[cell], width * slopes[cell + 1])
    t = (at - knots[cell]) / width
    return a + t * (b + t * (c + t * d)), (b + t * (2 * c + 3 * t * d)) / width


@dataclass(frozen=True, eq=False)
class Nig(Distribution):
    mean: Values
    deviation: Values
    zeta: float
    phi: float
    """0 stands for the normal law."""

    def volatility(self) -> Values:
        return self.deviation

    def cdf(self, x: Values) -> Values:
        probability: Values = ndtr(score_map(self.zeta, self.phi).scores_of((x - self.mean) / self.deviation))
        return probability

    def quantile(self, probability: Values) -> Values:
        return self.mean + self.deviation * self._standard_quantile(probability)

    def tail_mean(self, probability: float) -> Values:
        probabilities, weights = tail_quadrature(probability)
        return self.mean + self.deviation * float(weights @ self._standard_quantile(probabilities))

    def negated(self) -> "Nig":
        return Nig(-self.mean, self.deviation, -self.zeta, self.phi)

    def _standard_quantile(self, probability: Values) -> FloatArray:
        return score_map(self.zeta, self.phi).values_at(ndtri(probability))
