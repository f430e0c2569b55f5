"""One day of `sdj`, `sdsdj1` and `sdsdj2`: the log variance and log intensity follow their damped, scaled scores."""

import math
from typing import NamedTuple

from tailcast.models.jumps.density import (
    LARGEST_INTENSITY,
    LARGEST_VARIANCE,
    SMALLEST_INTENSITY,
    Given,
    Jumps,
    Posterior,
    State,
    posterior_of,
)
from tailcast.numerics.elementary import clip, exp
from tailcast.numerics.kernels import inline
from tailcast.numerics.vector import Real, any_lane, maximum, minimum

_LARGEST_RISE = math.log(10)  # without it, sdj answers the crash of 1987 with a volatility of 79% a day
_LOG_LARGEST_VARIANCE = math.log(LARGEST_VARIANCE)
_LOG_SMALLEST_INTENSITY, _LOG_LARGEST_INTENSITY = math.log(SMALLEST_INTENSITY), math.log(LARGEST_INTENSITY)


class Parameters(NamedTuple):
    lambda_z: Real
    lambda_y: Real
    mu: Real
    tau2: Real
    rate: Real
    tolerance: Real
    log_floor: Real
    omega_psi: Real
    alpha_psi: Real
    beta_psi: Real
    gamma_psi: Real = 0.0
    omega_delta: Real = 0.0
    alpha_delta: Real = 0.0
    beta_delta: Real = 0.0
    gamma_delta: Real = 0.0
    beta_psi_delta: Real = 0.0
    beta_delta_psi: Real = 0.0
    damped: Real = 1.0


Terms = tuple[Parameters, Jumps]


# Given the jump count, each scaled score is a factor that the count does not change, times the part below.


@inline
def _variance_score(jumps: Jumps, day: Given) -> tuple[Real, Real]:
    """The score and the information of the log variance, each without that factor."""
    drift = jumps.variance_drift
    return day.residual * (day.pull + 2 * drift) - 1, 1 + 2 * drift * drift * day.variance


@inline
def _intensity_score(jumps: Jumps, state: State, day: Given) -> tuple[Real, Real]:
    exposure = state.intensity * jumps.intensity_drift
    return exposure * day.pull + (day.jump_count - state.intensity), day.variance + exposure * jumps.intensity_drift


@inline
def _damping(jumps: Jumps, day: Given) -> Real:
    return 1 + jumps.mu * jumps.mu * (day.jump_count * day.jump_count)


@inline
def _one_score(p: Parameters, jumps: Jumps, state: State, day: Given) -> tuple[Real, Real]:
    score, information = _variance_score(jumps, day)
    return score / (information * _damping(jumps, day)), 0.0


@inline
def _separate_scores(p: Parameters, jumps: Jumps, state: State, day: Given) -> tuple[Real, Real]:
    for_variance, variance_information = _variance_score(jumps, day)
    for_intensity, intensity_information = _intensity_score(jumps, state, day)
    scale = 1 / (variance_information * intensity_information * _damping(jumps, day))
    return for_variance * intensity_information * scale, for_intensity * variance_information * scale


@inline
def _joint_scores(p: Parameters, jumps: Jumps, state: State, day: Given) -> tuple[Real, Real]:
    """Scaled by the inverse of the full information matrix."""
    for_variance, variance_information = _variance_score(jumps, day)
    for_intensity, intensity_information = _intensity_score(jumps, state, day)
    coupling = jumps.variance_drift * jumps.intensity_drift
    upper, lower = 2 * coupling * day.variance, coupling * state.intensity
    determinant = variance_information * intensity_information - upper * lower
    scale = 1 / (determinant * _damping(jumps, day)) if any_lane(p.damped > 0) else day.variance / determinant
    return (
        (intensity_information * for_variance - upper * for_intensity) * scale,
        (variance_information * for_intensity - lower * for_variance) * scale,
    )


_sdj_posterior = posterior_of(_one_score)
_sdsdj1_posterior = posterior_of(_separate_scores)
_sdsdj2_posterior = posterior_of(_joint_scores)


@inline
def _scaled_scores(p: Parameters, state: State, posterior: Posterior) -> tuple[Real, Real]:
    h, chi = state.variance, state.intensity
    if any_lane(p.damped > 0):
        spread = h + chi * p.tau2
        diffusive_share = h / spread
        return posterior.first * (diffusive_share * diffusive_share / (1 + spread)), posterior.second * (h / chi)
    return posterior.first / h, posterior.second / chi


@inline
def _guarded(following: Real, current: Real, lowest: Real, highest: Real) -> Real:
    return clip(minimum(following, current + _LARGEST_RISE), lowest, highest)


@inline
def _variance_moved(p: Parameters, state: State, posterior: Posterior) -> State:
    score = _scaled_scores(p, state, posterior)[0]
    psi = p.omega_psi + p.beta_psi * (state.log_variance - p.omega_psi) + p.alpha_psi * score
    psi = _guarded(psi, state.log_variance, p.log_floor, _LOG_LARGEST_VARIANCE)
    h = exp(psi)
    peak = maximum(state.peak_variance, h)
    return State(h, state.intensity, psi, state.log_intensity, posterior.jump_probability, peak)


@inline
def _both_moved(p: Parameters, state: State, posterior: Posterior) -> State:
    psi_score, delta_score = _scaled_scores(p, state, posterior)
    psi_gap, delta_gap = state.log_variance - p.omega_psi, state.log_intensity - p.omega_delta
    psi = p.omega_psi + p.beta_psi * psi_gap + p.beta_psi_delta * delta_gap
    delta = p.omega_delta + p.beta_delta * delta_gap + p.beta_delta_psi * psi_gap
    psi += p.alpha_psi * psi_score + p.gamma_psi * delta_score
    delta += p.alpha_delta * delta_score + p.gamma_delta * psi_score
    psi = _guarded(psi, state.log_variance, p.log_floor, _LOG_LARGEST_VARIANCE)
    delta = _guarded(delta, state.log_intensity, _LOG_SMALLEST_INTENSITY, _LOG_LARGEST_INTENSITY)
    h = exp(psi)
    peak = maximum(state.peak_variance, h)
    return State(h, exp(delta), psi, delta, posterior.jump_probability, peak)


@inline
def sdj_step(terms: Terms, state: State, y: Real) -> tuple[State, Real]:
    posterior = _sdj_posterior(terms, state, y)
    return _variance_moved(terms[0], state, posterior), posterior.log_density


@inline
def sdsdj1_step(terms: Terms, state: State, y: Real) -> tuple[State, Real]:
    posterior = _sdsdj1_posterior(terms, state, y)
    return _both_moved(terms[0], state, posterior), posterior.log_density


@inline
def sdsdj2_step(terms: Terms, state: State, y: Real) -> tuple[State, Real]:
    posterior = _sdsdj2_posterior(terms, state, y)
    return _both_moved(terms[0], state, posterior), posterior.log_density
