"""The epsilon-skew t law with mean 0: Student's t, stretched by 1 + eps left of its mode and by 1 - eps right of it.

It is Hansen's skewed t with eta = nu and lambda = -eps. The class serves forecasts; the functions serve kernels.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import poch, stdtr, stdtrit

from tailcast.distributions.base import Distribution, Values
from tailcast.numerics.elementary import exp, log
from tailcast.numerics.kernels import inline
from tailcast.numerics.noise import Noise, student_t, uniform
from tailcast.numerics.vector import Real, polynomial, sqrt, where


@dataclass(frozen=True, eq=False)
class SkewT(Distribution):
    variance: Values
    nu: Values
    eps: Values = 0.0

    def volatility(self) -> Values:
        return np.sqrt(self.variance)

    def cdf(self, x: Values) -> Values:
        _, mode, scale = self._location
        stretch = np.where(x < mode, 1 + self.eps, 1 - self.eps)
        beyond: Values = stretch * stdtr(self.nu, -np.abs(x - mode) / (scale * stretch))
        return np.where(x < mode, beyond, 1 - beyond)

    def quantile(self, probability: Values) -> Values:
        _, mode, scale = self._location
        left = probability < (1 + self.eps) / 2
        stretch = np.where(left, 1 + self.eps, self.eps - 1)
        score: Values = stdtrit(self.nu, np.where(left, probability, probability - 1) / stretch)
        return mode + scale * stretch * score

    def tail_mean(self, probability: float) -> Values:
        """For a tail left of the mode, which every level from 0.8 is."""
        peak, mode, scale = self._location
        nu, stretch = self.nu, 1 + self.eps
        score = stdtrit(nu, probability / stretch)
        moment: Values = peak * nu / (nu - 1) * (1 + score * score / nu) ** ((1 - nu) / 2)
        return mode - scale * stretch**2 * moment / probability

    def negated(self) -> "SkewT":
        return SkewT(self.variance, self.nu, -self.eps)

    @cached_property
    def _location(self) -> tuple[Values, Values, Values]:
        nu, eps = self.nu, self.eps
        peak = poch(nu / 2, 0.5) / np.sqrt(nu * math.pi)
        shift = 4 * peak * nu / (nu - 1) * eps
        scale = np.sqrt(self.variance / (nu * (1 + 3 * eps * eps) / (nu - 2) - shift * shift))
        return peak, shift * scale, scale


class Tails(NamedTuple):
    """What depends on nu alone."""

    nu: Real
    peak: Real
    """The density of Student's t at 0."""
    digamma_gap: Real
    """digamma((nu + 1)/2) - digamma(nu/2)."""
    trigamma_gap: Real


class Shape(NamedTuple):
    """The law at scale 1."""

    nu: Real
    eps: Real
    shift: Real
    """The mode less the mean."""
    variance: Real
    log_peak: Real
    """The log density at the mode, once the variance is scaled to 1."""


# Asymptotic series in 1/x^2, good to 1e-11 from x = 10
_LOG_GAMMA_RATIO = (-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432)
_DIGAMMA_GAP = (1 / 8, -1 / 64, 1 / 128, -17 / 2048, 31 / 2048)
_TRIGAMMA_GAP = (-1 / 4, 1 / 16, -3 / 64, 17 / 256, -155 / 1024)


@inline
def tails_of(nu: Real) -> Tails:
    """All three special functions at once, by recurrence up to where their series converge."""
    x = nu / 2
    ratio, digamma_gap, trigamma_gap = 1.0, 0.0, 0.0
    for _ in range(9):
        term = 1 / (x * (x + 0.5))
        ratio *= x * x * term
        digamma_gap += term / 2
        trigamma_gap -= (x + 0.25) * term * term
        x += 1
    small = 1 / x
    square = small * small
    return Tails(
        nu,
        ratio * sqrt(x / (nu * math.pi)) * exp(small * polynomial(square, _LOG_GAMMA_RATIO)),
        digamma_gap + small / 2 + square * polynomial(square, _DIGAMMA_GAP),
        trigamma_gap + square * (small * polynomial(square, _TRIGAMMA_GAP) - 0.5),
    )


@inline
def shape_of(tails: Tails, eps: Real) -> Shape:
    nu = tails.nu
    shift = 4 * tails.peak * nu / (nu - 1) * eps
    variance = nu * (1 + 3 * eps * eps) / (nu - 2) - shift * shift
    return Shape(nu, eps, shift, variance, log(tails.peak * tails.peak * variance) / 2)


@inline
def from_mode(shape: Shape, z: Real) -> tuple[Real, Real]:
    """For a return of `z` standard deviations: its distance from the mode at scale 1, and that side's stretch."""
    x = z * sqrt(shape.variance) - shape.shift
    return x, where(x >= 0, 1 - shape.eps, 1 + shape.eps)


@inline
def log_density(shape: Shape, x: Real, stretch: Real, log_variance: Real) -> Real:
    return shape.log_peak - (log_variance + (shape.nu + 1) * log(1 + x * x / (shape.nu * stretch * stretch))) / 2


@inline
def draw(shape: Shape, variance: Real, noise: Noise) -> Real:
    stretch = where(uniform(noise, 0) < (1 + shape.eps) / 2, -1 - shape.eps, 1 - shape.eps)
    return sqrt(variance * (1 / shape.variance)) * (shape.shift + stretch * abs(student_t(noise, 1, shape.nu)))
