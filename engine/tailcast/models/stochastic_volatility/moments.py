"""The unconditional moments of a daily return, and the parameters that make them equal a sample's."""

import math
from typing import NamedTuple

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.models.stochastic_volatility.dynamics import DAY, Dynamics

_MOST_NEWTON_STEPS = 25


class Moments(NamedTuple):
    mean: float
    variance: float
    skewness: float
    kurtosis: float


def sample_moments(returns: FloatArray) -> Moments:
    """Without any correction for bias."""
    centred = returns - returns.mean()
    squares = centred * centred
    variance = float(squares.mean())
    third, fourth = float((squares * centred).mean()), float((squares * squares).mean())
    return Moments(float(returns.mean()), variance, third / variance**1.5, fourth / variance**2)


def variance_cumulants(p: Dynamics) -> tuple[float, float, float, float]:
    """The first four, of the stationary variance if nothing stops it at 0."""
    kept, noise, rate = 1 - p.kappa * DAY, p.sigma**2 * DAY, p.omega * DAY
    first = p.long_run_variance
    second = (noise * first + 2 * rate * p.nu**2) / (1 - kept**2)
    third = (3 * kept * noise * second + 6 * rate * p.nu**3) / (1 - kept**3)
    fourth = (3 * noise**2 * second + 6 * kept**2 * noise * third + 24 * rate * p.nu**4) / (1 - kept**4)
    return first, second, third, fourth


def _diffusion_cumulants(p: Dynamics) -> FloatArray:
    """Cumulants 2 to 4 of the return without its jumps. They are linear in theta."""
    k1, k2, k3, k4 = (cumulant * DAY**order for order, cumulant in enumerate(variance_cumulants(p), 1))
    return np.array([k1 + k2 / 4, -1.5 * k2 - k3 / 8, 3 * k2 + 1.5 * k3 + k4 / 16])


def _mean(p: Dynamics) -> float:
    return (p.drift - p.long_run_variance / 2 + p.omega * (p.alpha + p.rho_z * p.nu)) * DAY


def _cumulants(p: Dynamics) -> FloatArray:
    """Cumulants 2 to 4 of the return."""
    c = p.rho_z * p.nu
    z = p.alpha + c
    square = z * z + p.delta**2 + c * c
    jump = np.array([square, 3 * z * square - 2 * z**3 + 2 * c**3, 3 * square**2 - 2 * z**4 + 8 * z * c**3 + 6 * c**4])
    return np.asarray(_diffusion_cumulants(p) + p.omega * DAY * jump)


def model_moments(p: Dynamics) -> Moments:
    variance, third, fourth = _cumulants(p).tolist()
    return Moments(_mean(p), variance, third / variance**1.5, 3 + fourth / variance**2)


def targeted(p: Dynamics, target: Moments) -> Dynamics | None:
    """`p` with mu and theta set to give the target's mean and variance, or None if nothing can.

    With jumps, alpha and delta are set as well, to give its skewness and kurtosis.
    """
    deviation = math.sqrt(target.variance)
    units = deviation ** np.arange(2, 5)
    per_theta = _diffusion_cumulants(p._replace(theta=1.0, omega=0.0)) / units
    lacking = np.array([1, target.skewness, target.kurtosis - 3]) - _diffusion_cumulants(p._replace(theta=0.0)) / units
    square = 0.0
    if p.omega:
        c = p.rho_z * p.nu / deviation
        if (jump := _matching_jump(lacking / (p.omega * DAY), per_theta / per_theta[0], c)) is None:
            return None
        z, square = jump
        p = p._replace(alpha=(z - c) * deviation, delta=math.sqrt(square - z * z - c * c) * deviation)
    return _with_mean(p._replace(theta=float((lacking[0] - p.omega * DAY * square) / per_theta[0])), target.mean)


def targeted_near(p: Dynamics, target: Moments, guess: Dynamics) -> Dynamics | None:
    """As `targeted` with jumps, but keeping delta and setting omega, by Newton's method from `guess`.

    Where delta is small, `targeted` bends sharply and then has no solution. This stays smooth down to a delta of 0.
    """
    deviation, level = math.sqrt(target.variance), target.variance / DAY
    wanted = np.array([1, target.skewness, target.kurtosis - 3])

    def at(unknowns: FloatArray) -> Dynamics:
        theta_share, log_omega, mean_jump = unknowns.tolist()
        alpha = mean_jump * deviation - p.rho_z * p.nu
        return p._replace(theta=theta_share * level, omega=math.exp(log_omega), alpha=alpha)

    def miss(unknowns: FloatArray) -> FloatArray:
        return np.asarray(_cumulants(at(unknowns)) / deviation ** np.arange(2, 5) - wanted)

    x = np.array([guess.theta / level, math.log(guess.omega), (guess.alpha + guess.rho_z * guess.nu) / deviation])
    for _ in range(_MOST_NEWTON_STEPS):
        missed = miss(x)
        if np.abs(missed).max() < 1e-11 * target.kurtosis:
            return _with_mean(at(x), target.mean) if x[0] > 0 else None
        slopes = np.array([miss(x + step) - missed for step in 1e-7 * np.eye(3)]).T / 1e-7
        step = np.linalg.lstsq(slopes, missed)[0]
        x = x - step / max(1, np.abs(step).max())
    return None


def _with_mean(p: Dynamics, mean: float) -> Dynamics | None:
    if p.alpha + p.delta**2 / 2 > 100:  # a jump would grow the price beyond what floats hold
        return None
    return p._replace(mu=(mean - _mean(p._replace(mu=0.0))) / DAY)


def _matching_jump(lacking: FloatArray, ratios: FloatArray, c: float) -> tuple[float, float] | None:
    """The mean z and mean square of the least biased jump that, with a positive theta, supplies what is `lacking`.

    With theta eliminated, the third cumulant gives the mean square as cubic(z) / linear(z), and the fourth gives
    it as the root of a quadratic. The two agree at the roots of a sextic.
    """
    _, a3, a4 = (lacking - ratios * lacking[0]).tolist()
    _, b3, b4 = ratios.tolist()
    cubic, linear = np.array([2, 0, 0, a3 - 2 * c**3]), np.array([0, 0, 3, -b3])
    quartic = np.array([2, 0, 0, -8 * c**3, a4 - 6 * c**4])
    sextic = np.convolve(cubic, 3 * cubic - b4 * linear) - np.convolve(np.convolve(linear, linear)[-3:], quartic)
    for z in sorted((float(root.real) for root in np.roots(sextic) if abs(root.imag) < 1e-6), key=abs):
        discriminant = b4 * b4 + 12 * float(np.polyval(quartic, z))
        if discriminant < 0:
            continue
        square = (b4 + math.sqrt(discriminant)) / 6
        agrees = abs(square * (3 * z - b3) - np.polyval(cubic, z)) < 1e-6 * (1 + square**1.5)
        if agrees and square < lacking[0] and square - z * z - c * c >= 0:
            return z, square
    return None
