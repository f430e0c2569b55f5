"""Option prices from the jump models by Monte Carlo, and their joint fit to returns and options."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailcast.arrays import FloatArray, IntArray
from tailcast.errors import FitError
from tailcast.estimation.squares import Squares, differenced
from tailcast.market.calendar import WEEKDAYS, Calendar, calendar_of
from tailcast.market.chain import DAYS_A_YEAR
from tailcast.market.history import History
from tailcast.models.fit import Fit
from tailcast.models.jumps import MODELS, density
from tailcast.models.jumps.base import JumpModel
from tailcast.models.jumps.paths import MERTON, explosion_notices, sums_and_explosions
from tailcast.models.jumps.risk_neutral import measure_diagnostics, merton_values, risk_neutral
from tailcast.models.pricing import ModelSurface, Outlook, Pricer, QuotedDays, market_vols
from tailcast.models.protocol import Progress, State, ticker
from tailcast.models.sample import made_up_history
from tailcast.notices import Notice
from tailcast.numerics.noise import PATH_LANES
from tailcast.numerics.optimiser import Probe, Search, climb
from tailcast.numerics.paths import Simulator
from tailcast.options.monte_carlo import controlled_values
from tailcast.options.quotes import Quotes

_PANEL_DAYS = np.array([21, 45, 90])
_PANEL_STRIKES = np.log([0.90, 0.94, 0.97, 0.99, 1.01, 1.03])
_PANEL_PATHS = 2048
# In units of each coordinate's prior deviation. Jump counts make prices a step function, hence the wide differences.
_STEP = 0.05
_SEARCH = Search(
    fresh_curvatures=100, ridge=0.02, longest_step=1.0, stop_gain=2e-3, converged_gain=0.1, most_iterations=20
)


class SimulatedSurface(ModelSurface):
    """One set of paths serves every strike and expiry, and is kept for further questions."""

    shortest_years = 1 / DAYS_A_YEAR
    strike_step = 0.15
    time_step = 7 / DAYS_A_YEAR  # a whole week, since no variance accrues at weekends

    def __init__(self, simulator: Simulator, parameters: Any, state: density.State, outlook: Outlook) -> None:
        self._simulator, self._state, self._outlook = simulator, state, outlook
        self._parameters = parameters._replace(rate=0.0)
        self._paths = -(-outlook.paths // PATH_LANES) * PATH_LANES
        self._ends: dict[int, FloatArray] = {}
        self._exploded = 0.0
        self.measure = risk_neutral(density.with_jumps(parameters)[1])

    def time_values(
        self, years: Sequence[float], log_strikes: Sequence[FloatArray]
    ) -> list[tuple[FloatArray, FloatArray]]:
        horizons = [self._outlook.trading_days(time) for time in years]
        if missing := sorted(set(horizons) - set(self._ends)):
            self._simulate(missing)
        return [
            controlled_values(self._ends[days], strikes, merton_values(self.measure, self._state, days, strikes))
            for days, strikes in zip(horizons, log_strikes, strict=True)
        ]

    def _simulate(self, horizons: list[int]) -> None:
        run = self._state, horizons, self._paths, self._outlook.seed
        sums, exploded = sums_and_explosions(self._simulator, (self._parameters, self.measure), *run)
        self._exploded = max(self._exploded, exploded)
        both = np.stack([sums, MERTON.run(self.measure, *run).sums], axis=1)
        self._ends.update(zip(horizons, np.exp(both, out=both), strict=True))

    def notices(self) -> list[Notice]:
        return explosion_notices(self._exploded, max(self._ends, default=0))


class JumpPricer(Pricer):
    model: JumpModel
    simulates = True

    def __init__(self, model: JumpModel) -> None:
        self.model = model

    def surface(self, fit: Fit, state: State, outlook: Outlook) -> SimulatedSurface:
        if not fit.options.get("damped", True):
            message = "Undamped scores explode under the risk-neutral measure, so they give no prices."
            raise FitError("undamped", f"{message} Refit with damped=true.")
        (parameters, _), first = self.model._path_inputs(fit, state)
        return SimulatedSurface(self.model.simulator, parameters, first, outlook)

    def panel(self, quotes: Quotes) -> Quotes:
        """The quotes nearest a small grid, since each trial of the parameters simulates every day afresh."""
        rows = []
        for years in _nearest(quotes.years, _PANEL_DAYS / DAYS_A_YEAR):
            expiry = np.flatnonzero(quotes.years == quotes.years[years])
            rows.append(expiry[_nearest(quotes.log_strikes[expiry], _PANEL_STRIKES)])
        return quotes[np.concatenate(rows)].central()

    def _calibrate(self, fit: Fit, history: History, days: QuotedDays, calendar: Calendar, progress: Progress) -> Fit:
        """Maximise the mean log-likelihood of the returns plus that of the relative errors in vol."""
        model, quoted = self.model, market_vols(days)
        used, constants = model._sample(history, fit.options)
        likelihood = model._likelihood(used, {**fit.options, "shrink": 0.0}, constants)
        scales = np.array([axis.prior[1] for axis in model.axes])
        lower, upper = np.transpose([axis.bounds for axis in model.axes]) / scales

        def fit_at(point: FloatArray) -> Fit:
            parameters = {name: float(value) for name, value in model._decode(point * scales, constants).items()}
            return replace(fit, parameters=parameters, constants=constants)

        def residuals(point: FloatArray) -> FloatArray:
            trial = fit_at(point)
            try:
                with np.errstate(all="ignore"):
                    states = self.states(trial, history, days)
                    return 1 - self.model_vols(trial, states, days, calendar, _PANEL_PATHS) / quoted
            except (FitError, np.linalg.LinAlgError):
                return np.full(len(quoted), np.nan)

        def is_invertible(point: FloatArray) -> bool:
            parameters, first = model._kernel_inputs(fit_at(point).parameters, constants)
            return model.lyapunov.exponent(parameters, used, model.recursion.filter(parameters, first, used)[0]) < 0

        tick = ticker(progress, 25)

        def probe(point: FloatArray) -> _Joint:
            tick()
            returns = likelihood.probe(point * scales)
            if math.isfinite(returns.value) and is_invertible(point):
                options = differenced(residuals, point, np.full(len(point), _STEP), lower, upper)
            else:
                options = Squares(np.full(1, np.nan), lambda: np.zeros((1, len(point))))
            return _Joint(returns, len(used), scales, options)

        summit = climb(probe, model._encode(fit.parameters, constants) / scales, lower, upper, _SEARCH)
        calibrated = model.adopt(history, fit_at(summit.point).parameters, fit.options)
        jumps = density.with_jumps(model._kernel_inputs(calibrated.parameters, constants)[0])[1]
        objective = (len(used) + len(quoted)) / 2 * (summit.value - math.log(2 * math.pi * math.e) / 2)
        return replace(calibrated, converged=summit.converged).with_findings(
            joint_objective=objective, iterations=summit.iterations, **measure_diagnostics(jumps)
        )

    def warm_up(self) -> None:
        history = made_up_history()
        fit = self.model.fit(history)
        surface = self.surface(fit, self.model.initial_state(fit), Outlook(fit.end, calendar_of(WEEKDAYS), PATH_LANES))
        surface.vols(np.zeros(1), np.full(1, 0.1))


@dataclass(frozen=True)
class _Joint:
    """A `Probe` in coordinates that are divided by `scales`. Returns and options count alike, however many each are."""

    returns: Probe
    days: int
    scales: FloatArray
    options: Squares

    @property
    def value(self) -> float:
        return self.returns.value / self.days + self.options.value

    def gradient(self) -> FloatArray:
        return self.returns.gradient() * self.scales / self.days + self.options.gradient()

    def curvature(self) -> FloatArray:
        return self.returns.curvature() * np.outer(self.scales, self.scales) / self.days + self.options.curvature()


def _nearest(values: FloatArray, targets: FloatArray) -> IntArray:
    """The distinct places of the values nearest each target."""
    return np.unique(np.abs(values - targets[:, None]).argmin(axis=1))


PRICERS = tuple(map(JumpPricer, MODELS))
