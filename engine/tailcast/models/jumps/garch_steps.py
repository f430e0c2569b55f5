"""One day of the benchmarks `garchj` and `dvsdj`, whose variance and intensity follow Heston-Nandi recursions."""

from typing import NamedTuple

from tailcast.models.jumps.density import (
    LARGEST_INTENSITY,
    LARGEST_VARIANCE,
    SMALLEST_INTENSITY,
    Given,
    Jumps,
    Posterior,
    State,
    draw,
    innovation,
    posterior_of,
)
from tailcast.numerics.elementary import clip, log
from tailcast.numerics.kernels import inline
from tailcast.numerics.noise import Noise
from tailcast.numerics.precision import narrowed, widened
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
def garchj_update(terms: Terms, state: State, y: Real) -> State:
    """Needs no sum over jump counts, and so leaves the jump probability as it was."""
    p, jumps = terms
    squared = _squared_shock(innovation(jumps, state, y), p.c_z, state.variance)
    h = clip(p.omega_z + p.beta_z * state.variance + p.alpha_z * squared, p.floor, LARGEST_VARIANCE)
    peak = maximum(state.peak_variance, h)
    return State(h, state.intensity, log(h), state.log_intensity, state.jump_probability, peak)


@inline
def garchj_step(terms: Terms, state: State, y: Real) -> tuple[State, Real]:
    posterior = _posterior(terms, state, y)
    h, chi, psi, delta, _, peak = garchj_update(terms, state, y)
    return State(h, chi, psi, delta, posterior.jump_probability, peak), posterior.log_density


@inline
def garchj_advance(terms: Terms, state: State, noise: Noise) -> tuple[State, Real]:
    y = draw(terms[1], state, noise)
    return garchj_update(terms, state, y), y


@inline
def _dvsdj_moved(terms: Terms, state: State, y: Real, posterior: Posterior) -> State:
    """The return splits into the posterior means of its diffusive part and its jumps, in simulation too."""
    p, jumps = terms
    diffusive = state.variance * posterior.first
    jump = innovation(jumps, state, y) - diffusive
    h = p.omega_z + p.beta_z * state.variance + p.alpha_z * _squared_shock(diffusive, p.c_z, state.variance)
    chi = p.omega_y + p.beta_y * state.intensity + p.alpha_y * _squared_shock(diffusive, p.c_y, state.variance)
    h = clip(h + jump * (p.gamma_z * jump - 2 * p.kappa_z), p.floor, LARGEST_VARIANCE)
    chi = clip(chi + jump * (p.gamma_y * jump - 2 * p.kappa_y), SMALLEST_INTENSITY, LARGEST_INTENSITY)
    peak = maximum(state.peak_variance, h)
    return State(h, chi, log(h), log(chi), posterior.jump_probability, peak)


@inline
def dvsdj_step(terms: Terms, state: State, y: Real) -> tuple[State, Real]:
    posterior = _posterior(terms, state, y)
    return _dvsdj_moved(terms, state, y, posterior), posterior.log_density


@inline
def dvsdj_update(terms: Terms, state: State, y: Real) -> State:
    return _dvsdj_moved(terms, state, y, widened(_posterior(terms, narrowed(state), narrowed(y))))


@inline
def dvsdj_advance(terms: Terms, state: State, noise: Noise) -> tuple[State, Real]:
    y = draw(terms[1], state, noise)
    return dvsdj_update(terms, state, y), y
