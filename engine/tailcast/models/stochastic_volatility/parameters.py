"""The parameters of each model, and the coordinates in which they are searched."""

import math
from collections.abc import Mapping

from tailcast.estimation.declarations import Parameter
from tailcast.estimation.likelihood import Coordinate
from tailcast.models.stochastic_volatility.dynamics import DAY, Dynamics

_ALL = (
    Parameter("mu", -1e6, 1e6, "Expected growth rate of the price, a year"),
    Parameter("kappa", 1e-3, 1 / DAY, "Speed at which the variance reverts to theta, a year"),
    Parameter("theta", 1e-20, 1e6, "Annualised variance to which it reverts between jumps"),
    Parameter("sigma", 1e-12, 1e3, "Volatility of the variance"),
    Parameter("rho", -0.9999, 0.9999, "Correlation of the shocks to price and variance"),
    Parameter("omega", 1e-12, 1 / DAY, "Expected number of jumps a year"),
    Parameter("alpha", -20.0, 20.0, "Mean jump in the log price, apart from what the variance's jump adds"),
    Parameter("delta", 0.0, 20.0, "Standard deviation of that jump"),
    Parameter("nu", 1e-20, 1e4, "Mean jump in the annualised variance"),
    Parameter("rho_z", -1e12, 1e12, "Slope of the price's jump on the variance's; rho_z * nu must be under 1"),
)

PARAMETERS: Mapping[str, tuple[Parameter, ...]] = {"sv": _ALL[:5], "svyj": _ALL[:8], "svcj": _ALL}

_STEP = 0.004


def _in_logs(parameter: str, lower: float, upper: float) -> Coordinate:
    return Coordinate(parameter, math.log(lower), math.log(upper), _STEP)


COORDINATES = (
    Coordinate("mu", -10, 10, _STEP),
    _in_logs("kappa", 0.05, 100),
    _in_logs("theta", 0.01, 300),
    _in_logs("sigma", 0.1, 20),
    Coordinate("rho", -2.3, 2.3, _STEP),
    _in_logs("omega", 0.02, 100),
    Coordinate("alpha", -30, 30, _STEP),
    Coordinate("delta", 0, 9, _STEP),
    _in_logs("nu", 0.01, 10),
    Coordinate("rho_z", -3, 3, _STEP),
)
"""Free of the series' scale, and chosen so that each is pinned down by its own feature of the data."""


def encoded(p: Dynamics, vol_scale: float) -> dict[str, float]:
    deviation, leap = vol_scale * math.sqrt(DAY), p.rho_z * p.nu
    return {
        "mu": p.mu / vol_scale,
        "kappa": math.log(p.kappa),
        "theta": math.log(p.kappa * p.theta / vol_scale**2),
        "sigma": math.log(p.sigma / vol_scale),
        "rho": math.atanh(p.rho),
        "omega": math.log(p.omega) if p.omega else -math.inf,
        "alpha": (p.alpha + leap) / (3 * deviation),
        "delta": math.log1p((p.delta / deviation) ** 2),
        "nu": math.log(p.nu / vol_scale**2) if p.nu else -math.inf,
        "rho_z": leap / (3 * deviation),
    }


def decoded(point: Mapping[str, float], vol_scale: float) -> Dynamics:
    """The inverse of `encoded`. A coordinate that is absent gives a parameter of 0."""
    deviation, kappa = vol_scale * math.sqrt(DAY), math.exp(point["kappa"])
    nu, leap = math.exp(point.get("nu", -math.inf)) * vol_scale**2, point.get("rho_z", 0.0) * 3 * deviation
    return Dynamics(
        mu=point.get("mu", 0.0) * vol_scale,
        kappa=kappa,
        theta=math.exp(point.get("theta", -math.inf)) * vol_scale**2 / kappa,
        sigma=math.exp(point["sigma"]) * vol_scale,
        rho=math.tanh(point["rho"]),
        omega=math.exp(point.get("omega", -math.inf)),
        alpha=point.get("alpha", 0.0) * 3 * deviation - leap,
        delta=math.sqrt(math.expm1(point.get("delta", 0.0))) * deviation,
        nu=nu,
        rho_z=leap / nu if nu else 0.0,
    )
