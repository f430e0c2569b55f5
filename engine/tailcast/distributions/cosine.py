"""A law of mean zero whose density is a cosine series, as a characteristic function gives it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from tailcast.arrays import FloatArray, IntArray
from tailcast.distributions.base import Distribution, Values
from tailcast.numerics.kernels import kernel
from tailcast.numerics.roots import increasing_root


@dataclass(frozen=True, eq=False)
class CosineLaw(Distribution):
    """At x = reach (2 s - 1) the density of s, from 0 to 1, is 1 + 2 sum c_j cos(j pi s), for j from 1.

    So c_j is the real part of i^j times the characteristic function at j pi / (2 reach). The terms of a day are
    `terms[firsts:stops]`. All but `terms` are single values, or have one for each day.
    """

    deviation: FloatArray
    reach: FloatArray
    terms: FloatArray
    firsts: IntArray
    stops: IntArray
    sign: float = 1.0

    def volatility(self) -> Values:
        return self.deviation[()]

    def cdf(self, x: Values) -> Values:
        below: Values = np.clip(self._sums(x)[1], 0.0, 1.0)
        return below

    def quantile(self, probability: Values) -> Values:
        def excess(x: FloatArray) -> tuple[FloatArray, FloatArray]:
            density, below, _ = self._sums(x)
            return below - probability, density / (2 * self.reach)

        return increasing_root(excess, self.deviation * ndtri(probability), -self.reach, self.reach, 1e-10)

    def tail_mean(self, probability: float) -> Values:
        quantile = self.quantile(probability)
        return np.asarray(quantile - 2 * self.reach * self._sums(quantile)[2] / probability)

    def negated(self) -> "CosineLaw":
        return replace(self, sign=-self.sign)

    def _sums(self, x: Values) -> FloatArray:
        shares = np.clip((x / self.reach + 1) / 2, 0.0, 1.0)
        firsts, stops = (np.full(shares.shape, rows).ravel() for rows in (self.firsts, self.stops))
        sums = np.empty((3, shares.size))
        _sum_series(self.terms, firsts, stops, self.sign, shares.flatten(), sums)
        return sums.reshape(3, *shares.shape)


@kernel
def _sum_series(
    terms: FloatArray, firsts: IntArray, stops: IntArray, sign: float, shares: FloatArray, sums: FloatArray
) -> None:
    """The density of s, its integral, and the integral of that. Each term's sine and cosine come by a rotation."""
    for row in range(len(shares)):
        share = shares[row]
        turn_sine, turn_cosine = math.sin(math.pi * share), math.cos(math.pi * share)
        sine, cosine, weight = 0.0, 1.0, 2.0
        density, below, area = 1.0, share, share * share / 2
        for index in range(stops[row] - firsts[row]):
            sine, cosine = sine * turn_cosine + cosine * turn_sine, cosine * turn_cosine - sine * turn_sine
            weight *= sign
            term, period = weight * terms[firsts[row] + index], 1 / (math.pi * (index + 1))
            density += term * cosine
            below += term * period * sine
            area += term * period * period * (1 - cosine)
        sums[0, row], sums[1, row], sums[2, row] = density, below, area
