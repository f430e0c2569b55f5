"""A square-root variance with jumps in the price: what it implies for one day. Time is in trading days."""

import math
from typing import NamedTuple

from tailcast.numerics.kernels import inline


class Dynamics(NamedTuple):
    """The parameters of `rv-svjl`. The simpler models leave some at their defaults."""

    kappa: float
    theta: float
    sigma: float
    rho: float = 0.0
    jump_rate: float = 0.0
    jump_sd: float = 0.0
    bv_ratio: float = 1.0
    obs_noise: float = 0.0
    overnight_scale: float = 1.0


class Line(NamedTuple):
    slope: float
    level: float


class DayMoments(NamedTuple):
    """Each is linear in the variance at the day's start. `total` is the day's integrated variance, `end` its last."""

    total_mean: Line
    total_variance: Line
    end_mean: Line
    end_variance: Line
    end_with_total: Line
    return_with_end: Line
    return_with_total: Line


@inline
def at(line: Line, variance: float) -> float:
    return line.slope * variance + line.level


@inline
def jump_variance(p: Dynamics) -> float:
    """What jumps add to a day's expected realized variance."""
    return p.jump_rate * p.jump_sd**2


@inline
def day_moments(p: Dynamics) -> DayMoments:
    kappa, theta, squared, leverage = p.kappa, p.theta, p.sigma**2, p.rho * p.sigma
    alpha, a = math.exp(-kappa), -math.expm1(-kappa) / kappa
    spread, lagged = squared / kappa**2, alpha * (1 - a) / kappa
    return DayMoments(
        Line(a, theta * (1 - a)),
        Line(spread * (a * (1 + alpha) - 2 * alpha), theta * spread * (1 + 2 * alpha - a * (alpha + 5) / 2)),
        Line(alpha, theta * kappa * a),
        Line(squared * alpha * a, squared * theta * kappa * a * a / 2),
        Line(squared * lagged, squared * theta * (a * a / 2 - lagged)),
        Line(leverage * alpha, leverage * theta * (a - alpha)),
        Line(leverage * (a - alpha) / kappa, leverage * theta * (1 - 2 * a + alpha) / kappa),
    )


@inline
def square_recursion(day: DayMoments) -> Line:
    """Tomorrow's expected squared total is alpha^2 times today's, plus this line at today's total."""
    (a, b), (alpha, beta) = day.total_mean, day.end_mean
    cross = 2 * a * b + day.total_variance.slope
    slope = a * (day.end_variance.slope + 2 * alpha * beta) + (1 - alpha) * alpha * cross / a
    level = a * a * (day.end_variance.level + beta * beta) + beta * cross - b * slope
    return Line(slope, level + (1 - alpha * alpha) * (b * b + day.total_variance.level))


@inline
def gap_moments(variance: float, jump_rate: float, jump_sd: float, n: float) -> tuple[float, float, float]:
    """The means of rv - bv, of its square and of bv^2, from `n` intervals at a constant variance."""
    rate, calm, leap = jump_rate / n, variance / n, jump_sd * jump_sd
    mass, m1, m3 = math.sqrt(2 / math.pi) * math.exp(-rate), 0.0, 0.0
    for jumps in range(4):
        mixed = calm + jumps * leap
        size = mass * math.sqrt(mixed)
        m1, m3, mass = m1 + size, m3 + 2 * size * mixed, mass * rate / (jumps + 1)
    m2, pair, scale = calm + rate * leap, m1 * m1, math.pi / 2 * n / (n - 1)
    bv_mean = scale * (n - 1) * pair
    bv_variance = scale * scale * ((n - 1) * (m2 * m2 - pair * pair) + 2 * (n - 2) * pair * (m2 - pair))
    rv_variance = n * (2 * m2 * m2 + 3 * rate * leap * leap)
    gap, covariance = n * m2 - bv_mean, 2 * scale * (n - 1) * (m3 * m1 - m2 * pair)
    return gap, gap * gap + rv_variance + bv_variance - 2 * covariance, bv_mean * bv_mean + bv_variance
