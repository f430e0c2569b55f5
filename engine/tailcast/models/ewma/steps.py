"""One day of the score-driven EWMA schemes: four recursions, in which a gain of 0 holds that part still."""

import math
from typing import NamedTuple

from tailcast.distributions.skew_t import Shape, Tails, draw, from_mode, shape_of, tails_of
from tailcast.models.shape import EPS, NU
from tailcast.numerics.elementary import clip, exp, log
from tailcast.numerics.kernels import inline
from tailcast.numerics.memory import spread
from tailcast.numerics.noise import PATH_LANES, Noise, exponential, normal, student_t, uniform
from tailcast.numerics.vector import Real, any_lane, maximum, minimum, sqrt, where

LOWEST_P, HIGHEST_P = 0.2, 0.8

_LOWEST_NU, _HIGHEST_NU, _LARGEST_EPS = NU.lower, NU.upper, EPS.upper
_LONGEST_SHAPE_STEP = 0.5  # unclipped, one 5-sigma day can send nu from 90 to 2
_LONGEST_LOG_VARIANCE_STEP = 2.0


class Parameters(NamedTuple):
    """`nu` and `eps` are the first day's. The defaults are those of a scheme that lacks the parameter."""

    a_var: Real
    floor: Real
    nu: Real = 8.0
    eps: Real = 0.0
    a_nu: Real = 0.0
    a_eps: Real = 0.0
    beta_u: Real = 1.0
    beta_v: Real = 1.0
    plain_squares: Real = 0.0
    """1 where the t scheme's variance follows the squared return, as in RiskMetrics, and not the score."""
    p_moves: Real = 0.0


class NormalState(NamedTuple):
    variance: Real


class TState(NamedTuple):
    variance: Real
    nu: Real


class SkewTState(NamedTuple):
    variance: Real
    nu: Real
    eps: Real


class LaplaceState(NamedTuple):
    variance: Real
    p: Real
    u: Real
    """The average rise, counting falls as 0."""
    v: Real
    """The average fall."""


@inline
def normal_step(p: Parameters, state: NormalState, y: Real) -> tuple[NormalState, Real]:
    h = state.variance
    return NormalState(maximum(h + p.a_var * (y * y - h), p.floor)), -(log(2 * math.pi * h) + y * y / h) / 2


@inline
def normal_advance(p: Parameters, state: NormalState, noise: Noise) -> tuple[NormalState, Real]:
    y = sqrt(state.variance) * normal(noise, 0)
    return normal_step(p, state, y)[0], y


@inline
def with_tails(p: Parameters) -> tuple[Parameters, Tails]:
    return p, tails_of(p.nu)


@inline
def with_tails_by_path(p: Parameters) -> tuple[Parameters, Tails]:
    """Fixed and moving tails meet in one branch, so both must be vectors."""
    return p, spread(tails_of(p.nu), PATH_LANES)


@inline
def t_step(terms: tuple[Parameters, Tails], state: TState, y: Real) -> tuple[TState, Real]:
    p, first_tails = terms
    h, nu = state
    nu_moves = any_lane(p.a_nu > 0)
    tails = tails_of(nu) if nu_moves else first_tails
    squared_scale = (nu - 2) * h
    log_excess = log(1 + y * y / squared_scale)
    surprise = (nu + 1) * (y * y) / (squared_scale + y * y) - 1
    log_density = (log(tails.peak * tails.peak * nu / squared_scale) - (nu + 1) * log_excess) / 2
    change = where(p.plain_squares > 0, y * y - h, (1 + 3 / nu) * h * surprise)
    following_nu = nu
    if nu_moves:
        score = (tails.digamma_gap - log_excess + surprise / (nu - 2)) / 2
        information = -tails.trigamma_gap / 4 - (nu + 4) * (nu - 3) / (2 * (nu - 2) * (nu - 2) * (nu + 1) * (nu + 3))
        move = clip(p.a_nu * score / (information * (nu - 2)), -_LONGEST_SHAPE_STEP, _LONGEST_SHAPE_STEP)
        following_nu = clip(2 + (nu - 2) * exp(move), _LOWEST_NU, _HIGHEST_NU)
    return TState(maximum(h + p.a_var * change, p.floor), following_nu), log_density


@inline
def t_advance(terms: tuple[Parameters, Tails], state: TState, noise: Noise) -> tuple[TState, Real]:
    y = sqrt(state.variance * (state.nu - 2) / state.nu) * student_t(noise, 0, state.nu)
    return t_step(terms, state, y)[0], y


class Scores(NamedTuple):
    """The log density's derivatives in the log variance, eps and nu, and the Fisher information of each."""

    log_variance: Real
    eps: Real
    nu: Real
    log_variance_information: Real
    eps_information: Real
    nu_information: Real


@inline
def skew_t_scores(tails: Tails, shape: Shape, z: Real) -> tuple[Scores, Real]:
    """For a return of `z` standard deviations; and its log density at variance 1.

    Moving eps or nu at a fixed mean and variance also moves the mode and the scale, hence the chain rule.
    """
    nu, eps, shift, variance, log_peak = shape
    x, stretch = from_mode(shape, z)
    over_nu, over_less_one, over_less_two, over_plus_three = 1 / nu, 1 / (nu - 1), 1 / (nu - 2), 1 / (nu + 3)
    log_excess = log(1 + x * x * over_nu / (stretch * stretch))
    mode_score = (nu + 1) * x / (nu * stretch * stretch + x * x)
    scale_score = mode_score * x - 1
    mode_information = (nu + 1) * over_plus_three / (1 - eps * eps)
    scale_information = 2 * nu * over_plus_three

    log_peak_by_nu = (tails.digamma_gap - over_nu) / 2
    shift_by_eps = 4 * tails.peak * nu * over_less_one
    shift_by_nu = shift * (log_peak_by_nu - over_nu * over_less_one)
    scale_by_eps = (shift * shift_by_eps - 3 * eps * nu * over_less_two) * (1 / variance)
    scale_by_nu = ((1 + 3 * eps * eps) * over_less_two * over_less_two + shift * shift_by_nu) * (1 / variance)
    mode_by_eps = shift_by_eps + shift * scale_by_eps
    mode_by_nu = shift_by_nu + shift * scale_by_nu

    own_nu_score = log_peak_by_nu + ((scale_score + 1) * over_nu - log_excess) / 2
    own_nu_information = -tails.trigamma_gap / 4 - (4 * scale_by_nu + (nu + 5) * over_nu / 2) * over_plus_three / (
        nu + 1
    )
    scores = Scores(
        (shift * mode_score + scale_score) / 2,
        mode_by_eps * mode_score + scale_by_eps * scale_score - mode_score * abs(x) / stretch,
        mode_by_nu * mode_score + scale_by_nu * scale_score + own_nu_score,
        (shift * shift * mode_information + scale_information) / 4,
        mode_information * (mode_by_eps * (mode_by_eps - 8 * tails.peak) + 3)
        + scale_by_eps * scale_by_eps * scale_information,
        mode_by_nu * mode_by_nu * mode_information + scale_by_nu * scale_by_nu * scale_information + own_nu_information,
    )
    return scores, log_peak - (nu + 1) * log_excess / 2


@inline
def _moved_through_tanh(position: Real, push: Real) -> Real:
    """tanh(atanh(position) + step), where the step is `push` over the slope of tanh, clipped."""
    step = clip(push / (1 - position * position), -_LONGEST_SHAPE_STEP, _LONGEST_SHAPE_STEP)
    upward = (1 + position) * exp(2 * step)
    return (upward - (1 - position)) / (upward + (1 - position))


@inline
def _current_shape(terms: tuple[Parameters, Tails], state: SkewTState) -> tuple[Tails, Shape]:
    p, first_tails = terms
    tails = tails_of(state.nu) if any_lane(p.a_nu > 0) else first_tails
    return tails, shape_of(tails, state.eps)


@inline
def _skew_t_update(p: Parameters, tails: Tails, shape: Shape, state: SkewTState, y: Real) -> tuple[SkewTState, Real]:
    h, nu, eps = state
    scores, standard_log_density = skew_t_scores(tails, shape, y / sqrt(h))
    growth = exp(minimum(p.a_var / scores.log_variance_information * scores.log_variance, _LONGEST_LOG_VARIANCE_STEP))
    if any_lane(p.a_nu > 0):
        position = _moved_through_tanh((nu - 51) * (1 / 49), p.a_nu * scores.nu / (49 * scores.nu_information))
        nu = clip(51 + 49 * position, _LOWEST_NU, _HIGHEST_NU)
    if any_lane(p.a_eps > 0):
        eps = clip(_moved_through_tanh(eps, p.a_eps / scores.eps_information * scores.eps), -_LARGEST_EPS, _LARGEST_EPS)
    return SkewTState(maximum(h * growth, p.floor), nu, eps), standard_log_density - log(h) / 2


@inline
def skew_t_step(terms: tuple[Parameters, Tails], state: SkewTState, y: Real) -> tuple[SkewTState, Real]:
    tails, shape = _current_shape(terms, state)
    return _skew_t_update(terms[0], tails, shape, state, y)


@inline
def skew_t_advance(terms: tuple[Parameters, Tails], state: SkewTState, noise: Noise) -> tuple[SkewTState, Real]:
    tails, shape = _current_shape(terms, state)
    y = draw(shape, state.variance, noise)
    return _skew_t_update(terms[0], tails, shape, state, y)[0], y


@inline
def share_of_falls(u: Real, v: Real) -> Real:
    return clip(1 / (1 + sqrt(maximum(u, 1e-300) / maximum(v, 1e-300))), LOWEST_P, HIGHEST_P)


@inline
def laplace_step(p: Parameters, state: LaplaceState, y: Real) -> tuple[LaplaceState, Real]:
    h, share, u, v = state
    norm, volatility = sqrt(share * share + (1 - share) * (1 - share)), sqrt(h)
    size = norm * abs(y) / where(y < 0, share, 1 - share)
    if any_lane(p.p_moves > 0):
        u = p.beta_u * u + (1 - p.beta_u) * maximum(y, 0.0)
        v = p.beta_v * v + (1 - p.beta_v) * maximum(-y, 0.0)
        share = share_of_falls(u, v)
    following = LaplaceState(maximum(h + 2 * p.a_var * (volatility * size - h), p.floor), share, u, v)
    return following, log(norm / volatility) - size / volatility


@inline
def laplace_advance(p: Parameters, state: LaplaceState, noise: Noise) -> tuple[LaplaceState, Real]:
    share = state.p
    unit = sqrt(state.variance / (share * share + (1 - share) * (1 - share)))
    y = unit * where(uniform(noise, 0) < share, -share, 1 - share) * exponential(noise, 1)
    return laplace_step(p, state, y)[0], y
