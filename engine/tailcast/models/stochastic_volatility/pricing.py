"""Option prices under the continuous-time form of the three models, and the calibration of their risk premia."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.distributions.normal import normal_density
from tailcast.estimation.squares import Squares, differenced
from tailcast.market.calendar import Calendar
from tailcast.market.history import History
from tailcast.models.fit import Fit
from tailcast.models.pricing import ModelSurface, Outlook, Pricer, QuotedDays, spread_out
from tailcast.models.protocol import Progress, State, ticker
from tailcast.models.stochastic_volatility.dynamics import Dynamics, VarianceLaw
from tailcast.models.stochastic_volatility.models import MODELS, StochasticVolatility, dynamics_of
from tailcast.notices import Notice
from tailcast.numerics.kernels import inline
from tailcast.numerics.optimiser import Search, climb
from tailcast.options.black import time_value
from tailcast.options.cos import CosSeries
from tailcast.options.quotes import Quotes

_LEAST_WEIGHT = 1e-9
_MOST_EXPIRIES = 9
_SEARCH = Search(fresh_curvatures=100, ridge=1e-3, longest_step=1.0, stop_gain=1e-4, most_iterations=40)
# The coordinates are ln(kappa*/kappa), ln(omega_ratio), alpha_shift in tenths, and ln(nu_ratio).
_BOUNDS = np.array([4.0, 4.0, 5.0, 4.0])
_STARTS = np.array([[0.0, 0, 0, 0], [0, -3, -2, 0]])  # no premia; and rare crashes, which are a peak of their own
_LARGEST_JUMP_SLOPE = 0.9  # of rho_z times nu*, which must stay under 1
_STEP = 1e-3


class Premia(NamedTuple):
    """What sets the risk-neutral dynamics apart from the physical ones. The defaults change nothing."""

    eta_v: float = 0.0
    omega_ratio: float = 1.0
    alpha_shift: float = 0.0
    nu_ratio: float = 1.0

    @classmethod
    def among(cls, parameters: Mapping[str, float]) -> "Premia":
        return cls(**{name: parameters[name] for name in cls._fields if name in parameters})

    def applied(self, p: Dynamics) -> Dynamics:
        kappa = p.kappa + self.eta_v
        jumps = {"omega": p.omega * self.omega_ratio, "alpha": p.alpha + self.alpha_shift, "nu": p.nu * self.nu_ratio}
        return p._replace(kappa=kappa, theta=p.kappa * p.theta / kappa, **jumps)


class _Inputs(NamedTuple):
    dynamics: Dynamics
    jump_growth: float
    variances: FloatArray
    weights: FloatArray


@inline
def _log_ratio(x: complex) -> complex:
    """-ln(1 - x)/x"""
    return 1 + x * (0.5 + x / 3) if x.real**2 + x.imag**2 < 1e-10 else -cmath.log(1 - x) / x


@inline
def exponents(p: Dynamics, jump_growth: float, years: float, s: complex) -> tuple[complex, complex]:
    """A and B in E[(S/F)^s] = exp(A + B v), in a form that crosses no branch cut and never divides by sigma."""
    a, b = s * (1 - s), p.kappa - p.sigma * p.rho * s
    d = cmath.sqrt(b * b + p.sigma**2 * a)
    share = a / (d + b)
    gap, span = p.sigma**2 * share, (1 - cmath.exp(-d * years)) / d
    level = -p.kappa * p.theta * share * (years - span * _log_ratio(gap * span / 2))
    if p.omega > 0:
        waited = years + 0j
        if p.nu > 0:
            k = 1 - p.rho_z * p.nu * s
            lag = p.nu * a * span * _log_ratio((gap * k - p.nu * a) * span / (2 * k)) / k
            waited = ((d + b) * years + lag) / ((d + b) * k + p.nu * a)
        level += p.omega * (cmath.exp(s * (p.alpha + p.delta**2 * s / 2)) * waited - years * (1 + s * jump_growth))
    return level, -a * span / (2 - gap * span)


@inline
def _characteristic(inputs: _Inputs, years: float, frequency: float) -> complex:
    level, slope = exponents(inputs.dynamics, inputs.jump_growth, years, 1j * frequency)
    total = 0j
    for node in range(len(inputs.weights)):
        total += inputs.weights[node] * cmath.exp(level + slope * inputs.variances[node])
    return total


_SERIES = CosSeries(_characteristic)


@dataclass(frozen=True, eq=False)
class AffineSurface(ModelSurface):
    """Of risk-neutral `dynamics`, averaged over what is known of today's variance."""

    dynamics: Dynamics
    law: VarianceLaw
    strike_step = 0.01
    time_step = 1e-4

    def time_values(self, years: Sequence[float], log_strikes: Sequence[FloatArray]) -> list[tuple[FloatArray, None]]:
        p, live = Dynamics(*map(float, self.dynamics)), self.law.weights >= _LEAST_WEIGHT
        variances, weights = self.law.variances[live].astype(float), self.law.weights[live].astype(float)
        inputs = _Inputs(p, p.jump_growth, variances, weights / weights.sum())
        now, values = float(variances @ weights), []
        for time, strikes in zip(years, log_strikes, strict=True):
            typical = now + max(p.long_run_variance - now, 0) * min(p.kappa * time, 1)
            values.append((_SERIES.time_values(inputs, time, math.sqrt(time * typical), strikes), None))
        return values


class AffinePricer(Pricer):
    """A calibration keeps the physical parameters, and so the filter, and adds the premia."""

    model: StochasticVolatility

    def __init__(self, model: StochasticVolatility) -> None:
        self.model = model
        names = {parameter.name for parameter in model.parameters}
        self._count = 4 if "nu" in names else 3 if "omega" in names else 1

    def surface(self, fit: Fit, state: State, outlook: Outlook) -> AffineSurface:
        dynamics = Premia.among(fit.parameters).applied(dynamics_of(fit))
        return AffineSurface(dynamics, self.model.variance_law(fit, state))

    def panel(self, quotes: Quotes) -> Quotes:
        quotes = quotes.central()
        expiries = np.unique(quotes.years).tolist()
        return quotes[np.isin(quotes.years, spread_out(expiries, _MOST_EXPIRIES))]

    def _calibrate(self, fit: Fit, history: History, days: QuotedDays, calendar: Calendar, progress: Progress) -> Fit:
        fit = replace(self.model.adopt(history, fit.parameters, fit.options), standard_errors=fit.standard_errors)
        physical = dynamics_of(fit)
        laws = [self.model.variance_law(fit, state) for state in self.states(fit, history, days)]
        lower, upper = -_BOUNDS[: self._count], _BOUNDS[: self._count].copy()
        if physical.rho_z * physical.nu > 0:
            upper[3] = min(upper[3], math.log(_LARGEST_JUMP_SLOPE / (physical.rho_z * physical.nu)))

        def premia_at(point: FloatArray) -> Premia:
            speed, rate, shift, size = np.pad(point, (0, 4 - len(point))).tolist()
            return Premia(physical.kappa * math.expm1(speed), math.exp(rate), shift / 10, math.exp(size))

        def residuals(point: FloatArray) -> FloatArray:
            dynamics = premia_at(point).applied(physical)
            surfaces = [AffineSurface(dynamics, law) for law in laws]
            return np.concatenate(list(map(_errors_over_vega, surfaces, days.values())))

        tick = ticker(progress, 30)

        def probe(point: FloatArray) -> Squares:
            tick()
            return differenced(residuals, point, np.full(len(point), _STEP), lower, upper)

        starts = _STARTS[: 1 + (self._count > 1), : self._count]
        summit = max((climb(probe, start, lower, upper, _SEARCH) for start in starts), key=lambda found: found.value)
        premia = dict(list(premia_at(summit.point)._asdict().items())[: self._count])
        pinned = [name for name, at, *ends in zip(premia, summit.point, lower, upper, strict=True) if at in ends]
        notices = [Notice("premium_on_bound", f"The calibration took {name} to its bound.") for name in pinned]
        fit = replace(fit, parameters={**fit.parameters, **premia}, converged=summit.converged)
        return fit.with_errors(fit.standard_errors).with_findings(*notices)

    def warm_up(self) -> None:
        law = VarianceLaw(np.array([0.04]), np.ones(1))
        AffineSurface(Dynamics(0, 2, 0.04, 0.5, 0), law).vols(np.zeros(1), np.ones(1))


def _errors_over_vega(surface: AffineSurface, quotes: Quotes) -> FloatArray:
    """Nearly the errors in vol, but defined and smooth even where the model finds an option worthless."""
    expiries = list(quotes.by_expiry())
    found = surface.time_values([one.years[0] for one in expiries], [one.log_strikes for one in expiries])
    deviations = quotes.vols * np.sqrt(quotes.years)
    vegas = normal_density(deviations / 2 - quotes.log_strikes / deviations) * np.sqrt(quotes.years)
    errors: FloatArray = np.concatenate([values for values, _ in found]) - time_value(quotes.log_strikes, deviations)
    return errors / vegas


PRICERS = tuple(map(AffinePricer, MODELS))
