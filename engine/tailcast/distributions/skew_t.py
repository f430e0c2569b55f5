"""The epsilon-skew t law with mean 0: Student's t, stretched by 1 + eps left of its mode and by 1 - eps right of it.

It is Hansen's skewed t with eta = nu and lambda = -eps. The class serves forecasts; the functions serve kernels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import poch, polygamma, stdtr, stdtrit

from tailcast.arrays import FloatArray
from tailcast.distributions.base import Distribution, Values
from tailcast.numerics.elementary import log
from tailcast.numerics.interpolants import interpolant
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


def _interpolant(of_nu: Callable[[FloatArray], FloatArray]) -> tuple[float, ...]:
    """The Chebyshev interpolant for nu from 2.5 to 100, in powers of 1/nu less its middle value."""
    return interpolant(lambda offset: of_nu(1 / (_MIDDLE + offset)), 15, 0.01 - _MIDDLE, 0.4 - _MIDDLE)


_MIDDLE = 0.205
_PEAK = _interpolant(lambda nu: poch(nu / 2, 0.5) / np.sqrt(nu * math.pi))
_DIGAMMA_GAP = _interpolant(lambda nu: nu * (polygamma(0, (nu + 1) / 2) - polygamma(0, nu / 2)))
_TRIGAMMA_GAP = _interpolant(lambda nu: nu * nu * (polygamma(1, (nu + 1) / 2) - polygamma(1, nu / 2)))


@inline
def tails_of(nu: Real) -> Tails:
    """Good to 1e-12 for nu from 2.5 to 100. Where nu moves this runs every day, so it calls no special function."""
    inverse = 1 / nu
    offset = inverse - _MIDDLE
    return Tails(
        nu,
        polynomial(offset, _PEAK),
        inverse * polynomial(offset, _DIGAMMA_GAP),
        inverse * inverse * polynomial(offset, _TRIGAMMA_GAP),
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
