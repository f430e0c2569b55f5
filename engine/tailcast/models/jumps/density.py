"""What the five jump models share: a return's density, and the posterior of its jump count."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tailcast.numerics.elementary import exp, log
from tailcast.numerics.kernels import inline
from tailcast.numerics.vector import Real, any_lane, maximum, sqrt

MOST_JUMPS = 50
LARGEST_VARIANCE = 1.0
SMALLEST_INTENSITY, LARGEST_INTENSITY = 1e-6, 10.0

_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(MOST_JUMPS + 1)])
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_UNDERFLOW = 1e-250  # 0 in float32


class State(NamedTuple):
    """The next day's diffusive variance and jump intensity, with their logs where a model steps in those."""

    variance: Real
    intensity: Real
    log_variance: Real
    log_intensity: Real
    jump_probability: Real
    """That the last return held a jump."""
    peak_variance: Real
    """The largest so far, which shows whether a path exploded."""


class Jumps(NamedTuple):
    """The return less the rate is `variance_drift h + intensity_drift chi`, plus a normal, plus the jumps."""

    variance_drift: Real
    intensity_drift: Real
    mu: Real
    tau2: Real
    rate: Real
    tolerance: Real
    """The share of the density that the sum over jump counts may leave out."""


@inline
def with_jumps(p: Any) -> tuple[Any, Jumps]:
    compensator = exp(p.mu + p.tau2 / 2) - 1
    return p, Jumps(p.lambda_z - 0.5, p.lambda_y - compensator, p.mu, p.tau2, p.rate, p.tolerance)


@inline
def innovation(jumps: Jumps, state: State, y: Real) -> Real:
    """The return less its drift."""
    return y - jumps.rate - jumps.variance_drift * state.variance - jumps.intensity_drift * state.intensity


class Given(NamedTuple):
    """A day, supposing that it held `count` jumps."""

    jump_count: float
    variance: Real
    residual: Real
    pull: Real
    """The residual over the variance."""


class Posterior(NamedTuple):
    log_density: Real
    jump_probability: Real
    first: Real
    second: Real


def posterior_of(
    quantities: Callable[[Any, Jumps, State, Given], tuple[Real, Real]],
) -> Callable[[tuple[Any, Jumps], State, Real], Posterior]:
    """The function that averages two `quantities` over the posterior of a day's jump count."""

    def posterior(terms: tuple[Any, Jumps], state: State, y: Real) -> Posterior:
        p, jumps = terms
        shock = innovation(jumps, state, y)
        zero = 0 * shock
        offset, tolerance = zero, jumps.tolerance + zero
        total = without_jumps = first = second = zero
        for rescaled in range(2):
            total = first = second = zero
            prior = 1 + zero
            for count in range(MOST_JUMPS + 1):
                variance, residual = state.variance + count * jumps.tau2, shock - count * jumps.mu
                precision = 1 / variance
                root, pull = sqrt(precision), residual * precision
                weight = root * exp(_log_prior(state, count) - offset - 0.5 * residual * pull)
                one, other = quantities(p, jumps, state, Given(float(count), variance, residual, pull))
                total, first, second = total + weight, first + weight * one, second + weight * other
                if count == 0:
                    without_jumps = weight
                # Judge by a bound on the next term, not by this one: on a crash day the first terms are tiny.
                prior *= state.intensity * (1 / (count + 1))
                if not any_lane((prior * root >= tolerance * total) | (state.intensity >= count)):
                    break
            if rescaled or not any_lane(total <= _UNDERFLOW):
                break
            offset, tolerance = _largest_exponent(jumps, state, shock), zero
        share = 1 / total
        log_density = log(total) + offset - state.intensity - _LOG_ROOT_TWO_PI
        return Posterior(log_density, maximum(1 - without_jumps * share, 0.0), first * share, second * share)

    posterior.__qualname__ = f"posterior.{quantities.__name__}"
    return inline(posterior)


@inline
def _log_prior(state: State, count: int) -> Real:
    log_factorial: float = _LOG_FACTORIALS[count]
    return count * state.log_intensity - log_factorial


@inline
def _largest_exponent(jumps: Jumps, state: State, shock: Real) -> Real:
    largest = -0.5 * shock * shock / state.variance
    for count in range(1, MOST_JUMPS + 1):
        residual = shock - count * jumps.mu
        exponent = _log_prior(state, count) - 0.5 * residual * residual / (state.variance + count * jumps.tau2)
        largest = maximum(largest, exponent)
    return largest
