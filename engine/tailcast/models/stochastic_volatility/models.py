"""`sv`, `svyj` and `svcj` behind the model protocol."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.distributions.base import Distribution
from tailcast.errors import FitError, InputError
from tailcast.estimation.declarations import Option, Options
from tailcast.market.history import History
from tailcast.models.fit import Fit
from tailcast.models.protocol import Estimate, Filtered, Model, Progress, Simulated, State
from tailcast.models.sample import (
    LastOutlier,
    made_up_history,
    outlier_notices,
    short_sample_notices,
    used_returns,
)
from tailcast.models.stochastic_volatility.dynamics import Dynamics, VarianceLaw, simulated_sums
from tailcast.models.stochastic_volatility.fitting import estimate, vol_scale_of
from tailcast.models.stochastic_volatility.grid import Belief, Grid, Pass
from tailcast.models.stochastic_volatility.parameters import PARAMETERS
from tailcast.models.stochastic_volatility.review import diagnosed, lost_day_notices
from tailcast.models.stochastic_volatility.steps import BAND
from tailcast.notices import Notice

_FEWEST_RETURNS = 100
_ADVISED_RETURNS = 1000
_LEAST_VOL_SCALE = 1e-7
_NEVER = -1e6  # a day before the year 1

_VARIANCE_STATES = {
    "variance": "Filtered mean of the annualised variance that drives the next return",
    "variance_lower": f"Lower end of that variance's central {BAND:.0%} band",
    "variance_upper": f"Upper end of that variance's central {BAND:.0%} band",
}
_JUMP_STATES = {"jump_probability": "Probability that the day held a jump, given its return and the earlier ones"}


class _Header(NamedTuple):
    """What a stored state holds before the weights of the live nodes. Dates are in days from 1970."""

    first_node: float
    outlier_day: float = _NEVER
    outlier_deviations: float = 0.0
    lost_day: float = _NEVER

    @property
    def outlier(self) -> LastOutlier:
        return LastOutlier(self.outlier_day, self.outlier_deviations)


class StochasticVolatility(Model):
    """The state is the law of the variance, as weights on a grid that the fit fixes."""

    options = (
        Option(
            "method",
            "mle",
            "mle maximises the likelihood; mtmle does so among the parameters that give the sample's moments",
            choices=("mle", "mtmle"),
        ),
        Option("refine", 1.0, "How many times finer the grid is; the work grows as its square", lower=0.5, upper=4),
    )

    def __init__(self, name: str, summary: str) -> None:
        self.name, self.summary, self.parameters = name, summary, PARAMETERS[name]
        self.states = _VARIANCE_STATES if name == "sv" else _VARIANCE_STATES | _JUMP_STATES

    def _estimate(self, history: History, options: Options, previous: Fit | None, progress: Progress) -> Estimate:
        used, start = self._sample(history), dynamics_of(previous) if previous else None
        found = estimate(self.name, str(options["method"]), used, float(options["refine"]), start, progress)
        fit, state = self._adopt(history, found.parameters, options)
        fit = fit.with_errors(found.standard_errors).with_findings(iterations=found.summit.iterations)
        return fit.with_convergence(found.summit.converged), state

    def _adopt(self, history: History, parameters: Mapping[str, float], options: Options) -> Estimate:
        if parameters.get("rho_z", 0.0) * parameters.get("nu", 0.0) >= 1:
            raise InputError("invalid_parameter", "rho_z times nu must be under 1, or the price has no mean.")
        used = self._sample(history)
        constants = {"vol_scale": vol_scale_of(used)}
        fit = Fit(self.name, options, parameters, history.date_at(0), history.date_at(-1), len(used), constants)
        run, state = self._run(fit, history, None)
        present = ~np.isnan(history.returns)
        log_likelihood, predictive = float(run.log_likelihoods[present].sum()), float(run.log_densities[present].sum())
        # Only the predictive likelihood is that of a proper density, and so comparable with other families'.
        fit = fit.with_likelihood(log_likelihood, len(parameters), comparable=predictive).with_findings(
            *short_sample_notices(self.name, len(used), _ADVISED_RETURNS),
            *outlier_notices(history.dates, history.returns / run.volatility[:-1]),
            *lost_day_notices(history.dates[run.lost > 0]),
            predictive_loglik=predictive,
            returns_not_used=len(history) - len(used),
        )
        return diagnosed(fit, used, run), state

    def _sample(self, history: History) -> FloatArray:
        used = used_returns(self.name, history, _FEWEST_RETURNS)
        if vol_scale_of(used) < _LEAST_VOL_SCALE:
            raise FitError("constant_prices", "The return is the same every day, so it shows no risk to fit.")
        return used

    def initial_state(self, fit: Fit) -> State:
        belief = _grid(fit).first_belief()
        return np.append(_Header(belief.first), belief.weights)

    def filter(self, fit: Fit, history: History, state: State | None = None) -> Filtered:
        run, state = self._run(fit, history, state)
        daily = {name: getattr(run, name)[1:] for name in ("volatility", *_VARIANCE_STATES)}
        daily |= {name: getattr(run, name) for name in _JUMP_STATES if name in self.states}
        return Filtered(state, daily, run.log_densities, ~np.isnan(history.returns) & (run.lost == 0))

    def _run(self, fit: Fit, history: History, state: State | None) -> tuple[Pass, State]:
        header, belief = _unpacked(self.initial_state(fit) if state is None else state)
        run, days = _grid(fit).run(history.returns, belief), history.dates.view(np.int64)
        outlier = header.outlier.after(history.dates, history.returns / run.volatility[:-1])
        header = header._replace(outlier_day=outlier.day, outlier_deviations=outlier.deviations)
        for row in np.flatnonzero(run.lost)[-1:]:
            header = header._replace(lost_day=days[row])
        return run, np.append(header._replace(first_node=run.belief.first), run.belief.weights)

    def variance_law(self, fit: Fit, state: State) -> VarianceLaw:
        """The law of the variance that drives the next return."""
        return _grid(fit).variance_law(_unpacked(state)[1])

    def distribution(self, fit: Fit, state: State) -> Distribution:
        return _grid(fit).return_law(_unpacked(state)[1])

    def simulate(self, fit: Fit, state: State, horizons: Sequence[int], paths: int, seed: int) -> Simulated:
        return Simulated(simulated_sums(dynamics_of(fit), self.variance_law(fit, state), horizons, paths, seed))

    def notices(self, fit: Fit, state: State, horizon: int) -> list[Notice]:
        """Of the days after the sample; the fit's own warnings name the earlier ones."""
        header = _unpacked(state)[0]
        lost_day = np.array([header.lost_day], np.int64).astype("datetime64[D]")
        return header.outlier.notices(fit.end) + lost_day_notices(lost_day[lost_day > np.datetime64(fit.end)])

    def warm_up(self) -> None:
        """The three models share their kernels, so the quickest fit serves them all."""
        fit = MODELS[0].fit(made_up_history())
        self.simulate(fit, self.initial_state(fit), [1], 1, 0)


def dynamics_of(fit: Fit) -> Dynamics:
    """The physical ones: a calibrated fit has risk premia too."""
    return Dynamics(**{name: value for name, value in fit.parameters.items() if name in Dynamics._fields})


_kept_grid = lru_cache(maxsize=128)(Grid)  # its table takes far longer to build than a day takes to filter


def _grid(fit: Fit) -> Grid:
    return _kept_grid(dynamics_of(fit), fit.constants["vol_scale"], float(fit.options["refine"]))


def _unpacked(state: State) -> tuple[_Header, Belief]:
    header = _Header(*state[: len(_Header._fields)].tolist())
    return header, Belief(int(header.first_node), state[len(header) :])


MODELS = (
    StochasticVolatility("sv", "Heston's stochastic volatility, with leverage"),
    StochasticVolatility("svyj", "Bates's stochastic volatility, with jumps in the price"),
    StochasticVolatility("svcj", "Duffie, Pan and Singleton's stochastic volatility, with jumps in price and variance"),
)
