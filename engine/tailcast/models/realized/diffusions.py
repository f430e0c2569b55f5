"""`rv-sv`, `rv-svj`, `rv-svl` and `rv-svjl` behind the model protocol."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.distributions.base import Distribution
from tailcast.errors import FitError, InputError
from tailcast.estimation.declarations import Option, Options, Parameter
from tailcast.market.history import History
from tailcast.models.fit import Fit
from tailcast.models.protocol import Estimate, Progress, Simulated, State
from tailcast.models.realized.base import RV_FORECAST, RealizedModel, Run, belief_of
from tailcast.models.realized.conditions import Solution, solve
from tailcast.models.realized.dynamics import Dynamics
from tailcast.models.realized.filtering import MOST_NOISE, beliefs, calibrated, expected_rv, stationary_belief
from tailcast.models.realized.laws import return_law, simulated_sums
from tailcast.models.realized.measures import Measures
from tailcast.notices import Notice

_VARIANCE = (
    Parameter("kappa", 0.002, 3, "Speed at which the variance reverts, a day"),
    Parameter("theta", 1e-16, 10, "Long-run daily variance within the trading hours, without jumps"),
    Parameter("sigma", 1e-10, 10, "Volatility of the daily variance"),
)
_LEVERAGE = (Parameter("rho", -0.99, 0.99, "Correlation of the shocks to price and variance"),)
_JUMPS = (
    Parameter("jump_rate", 0.001, 2, "Expected jumps a day"),
    Parameter("jump_sd", 1e-10, 10, "Standard deviation of a jump's log-return"),
    Parameter("bv_ratio", 0.5, 1.2, "Share of the continuous variance that bipower variation measures"),
)
_FORECAST = (
    Parameter("obs_noise", 1e-6, MOST_NOISE, "Variance of a realized measure's relative error, as the filter takes it"),
    Parameter("overnight_scale", 1e-6, 1e6, "Variance from close to close, over that within the trading hours"),
)
_REJECTED_AT = 0.01
_LEAST_SIGMA = 1e-3  # over the root of theta


class RealizedDiffusion(RealizedModel):
    """The belief is the mean and the variance of the variance before the next day."""

    options = (
        Option(
            "method",
            "model",
            "model takes the model's own law of returns; empirical that of the sample's returns over their forecasts",
            choices=("model", "empirical"),
        ),
    )
    states = RV_FORECAST | {
        "state_mean": "Filtered mean of the daily variance before the next day",
        "state_var": "Filtered variance of that variance",
    }
    memory = 1
    fewest_days = 100
    advised_returns = 750

    def __init__(self, name: str, summary: str, *, leverage: bool = False, jumps: bool = False) -> None:
        self.name, self.summary, self.takes_range = name, summary, not jumps
        self.parameters = (*_VARIANCE, *_LEVERAGE * leverage, *_JUMPS * jumps, *_FORECAST)

    def _estimate(self, history: History, options: Options, previous: Fit | None, progress: Progress) -> Estimate:
        """Always from the same start: a warm one would save too little to be worth a fit that depends on it."""
        sample, names = self._sample(history), [parameter.name for parameter in self.parameters]
        complete = sample.measures.complete()
        if "jump_rate" in names and np.array_equal(complete.rv, complete.bv):
            message = f"bv equals rv on every day, so {self.name} cannot tell jumps apart. Fit rv-sv or rv-svl."
            raise FitError("no_realized_measures", message)
        found = solve(names[: -len(_FORECAST)], complete, sample.intervals)
        dynamics = calibrated(Dynamics(**found.parameters), sample.intervals, sample.measures, history.returns)
        fit, state = self._fitted(history, sample, {name: getattr(dynamics, name) for name in names}, options)
        gmm = found.estimate
        test = {"j": gmm.j, "dof": gmm.dof, "p_value": gmm.p_value, "rounds": gmm.rounds, "at_bound": found.at_bound}
        fit = fit.with_errors(found.standard_errors).with_findings(*self._review(found, fit.n_observations), **test)
        return fit.with_convergence(gmm.converged), state

    def _review(self, found: Solution, days: int) -> list[Notice]:
        notices = []
        if found.at_bound:
            advice = " On so short a history, prefer rv-har." * (days < self.advised_returns)
            message = f"The estimate lies on a bound for {', '.join(found.at_bound)}, which the data fix poorly."
            notices.append(Notice("parameter_at_bound", message + advice))
        if found.estimate.p_value < _REJECTED_AT:
            message = f"The J test rejects {self.name} on these data (p = {found.estimate.p_value:.2g}). Backtest it."
            notices.append(Notice("moments_rejected", message))
        return notices

    def _adopt(self, history: History, parameters: Mapping[str, float], options: Options) -> Estimate:
        if parameters["sigma"] < _LEAST_SIGMA * math.sqrt(parameters["theta"]):
            message = f"sigma must be at least {_LEAST_SIGMA:g} times the root of theta. Both are daily, as fractions."
            raise InputError("invalid_parameter", message)
        return self._fitted(history, self._sample(history), parameters, options)

    def _prior(self, fit: Fit) -> FloatArray:
        return stationary_belief(Dynamics(**fit.parameters))

    def _run(self, fit: Fit, measures: Measures, belief: FloatArray) -> Run:
        found = beliefs(Dynamics(**fit.parameters), fit.constants["intervals"], measures, belief)
        return Run(found[0], found[:, -1], {"state_mean": found[0], "state_var": found[1]})

    def _expected(self, fit: Fit, track: FloatArray, horizon: int) -> FloatArray:
        return expected_rv(Dynamics(**fit.parameters), track, horizon)

    def _is_empirical(self, fit: Fit) -> bool:
        return fit.options["method"] == "empirical"

    def _volatility(self, fit: Fit, expected: FloatArray) -> FloatArray:
        if self._is_empirical(fit):
            return super()._volatility(fit, expected)
        return np.asarray(np.sqrt(fit.parameters["overnight_scale"] * expected))

    def distribution(self, fit: Fit, state: State) -> Distribution:
        if self._is_empirical(fit):
            return super().distribution(fit, state)
        return return_law(Dynamics(**fit.parameters), belief_of(state), 1)

    def distribution_over(self, fit: Fit, state: State, horizon: int) -> Distribution | None:
        if self._is_empirical(fit):
            return super().distribution_over(fit, state, horizon)
        return return_law(Dynamics(**fit.parameters), belief_of(state), horizon)

    def forecasts(self, fit: Fit, history: History, state: State | None = None) -> Distribution:
        if self._is_empirical(fit):
            return super().forecasts(fit, history, state)
        daily = self._pass(fit, history, state)[1].daily
        return return_law(Dynamics(**fit.parameters), np.array([*daily.values()])[:, :-1], 1)

    def simulate(self, fit: Fit, state: State, horizons: Sequence[int], paths: int, seed: int) -> Simulated:
        if self._is_empirical(fit):
            return super().simulate(fit, state, horizons, paths, seed)
        return Simulated(simulated_sums(Dynamics(**fit.parameters), belief_of(state), horizons, paths, seed))


MODELS = (
    RealizedDiffusion("rv-sv", "Stochastic volatility from realized variance"),
    RealizedDiffusion("rv-svj", "Stochastic volatility from realized variance, with jumps", jumps=True),
    RealizedDiffusion("rv-svl", "Stochastic volatility from realized variance, with leverage", leverage=True),
    RealizedDiffusion(
        "rv-svjl", "Stochastic volatility from realized variance, with jumps and leverage", leverage=True, jumps=True
    ),
)
