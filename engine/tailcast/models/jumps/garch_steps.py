"""One day of the benchmarks `garchj` and `dvsdj`, whose variance and intensity follow Heston-Nandi recursions."""

from typing import NamedTuple

from tailcast.models.jumps.density import (
    LARGEST_INTENSITY,
    LARGEST_VARIANCE,
    SMALLEST_INTENSITY,
    Given,
    Jumps,
    State,
    innovation,
    posterior_of,
)
from tailcast.numerics.elementary import clip, log
from tailcast.numerics.kernels import inline
from tailcast.numerics.vector import Real, maximum


class Parameters(NamedTuple):
    lambda_z: Real
    lambda_y: Real
    mu: Real
    tau2: Real
    rate: Real
    tolerance: Real
    floor: Real
    omega_z: Real
    alpha_z: Real
    beta_z: Real
    c_z: Real
    gamma_z: Real = 0.0
    kappa_z: Real = 0.0
    omega_y: Real = 0.0
    alpha_y: Real = 0.0
    beta_y: Real = 0.0
    c_y: Real = 0.0
    gamma_y: Real = 0.0
    kappa_y: Real = 0.0


Terms = tuple[Parameters, Jumps]


@inline
def _pull(p: Parameters, jumps: Jumps, state: State, day: Given) -> tuple[Real, Real]:
    return day.pull, 0.0


_posterior = posterior_of(_pull)


@inline
def _squared_shock(shock: Real, leverage: Real, h: Real) -> Real:
    return (shock - leverage * h) * (shock - leverage * h) * (1 / h)


@inline
def garchj_step(terms: Terms, state: State, y: Real) -> tuple[State, Real]:
    p, jumps = terms
    posterior = _posterior(terms, state, y)
    squared = _squared_shock(innovation(jumps, state, y), p.c_z, state.variance)
    h = clip(p.omega_z + p.beta_z * state.variance + p.alpha_z * squared, p.floor, LARGEST_VARIANCE)
    peak = maximum(state.peak_variance, h)
    following = State(h, state.intensity, log(h), state.log_intensity, posterior.jump_probability, peak)
    return following, posterior.log_density


@inline
def dvsdj_step(terms: Terms, state: State, y: Real) -> tuple[State, Real]:
    """The return splits into the posterior means of its diffusive part and its jumps."""
    p, jumps = terms
    posterior = _posterior(terms, state, y)
    diffusive = state.variance * posterior.first
    jump = innovation(jumps, state, y) - diffusive
    h = p.omega_z + p.beta_z * state.variance + p.alpha_z * _squared_shock(diffusive, p.c_z, state.variance)
    chi = p.omega_y + p.beta_y * state.intensity + p.alpha_y * _squared_shock(diffusive, p.c_y, state.variance)
    h = clip(h + jump * (p.gamma_z * jump - 2 * p.kappa_z), p.floor, LARGEST_VARIANCE)
    chi = clip(chi + jump * (p.gamma_y * jump - 2 * p.kappa_y), SMALLEST_INTENSITY, LARGEST_INTENSITY)
    peak = maximum(state.peak_variance, h)
    return State(h, chi, log(h), log(chi), posterior.jump_probability, peak), posterior.log_density
