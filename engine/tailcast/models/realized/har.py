"""Corsi's heterogeneous autoregression: realized variance on its own last day, week and month."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tailcast.arrays import FloatArray
from tailcast.errors import FitError
from tailcast.estimation.declarations import Option, Options, Parameter
from tailcast.estimation.gmm import long_run_covariance
from tailcast.market.history import History
from tailcast.models.fit import Fit
from tailcast.models.protocol import Estimate, Progress, State
from tailcast.models.realized.base import RV_FORECAST, RealizedModel, Run
from tailcast.models.realized.measures import MONTH, Measures
from tailcast.notices import Notice

_SPANS = {"day": 1, "week": 5, "month": MONTH}
_AVERAGES = np.array([(np.arange(MONTH) >= MONTH - span) / span for span in _SPANS.values()])


class Har(RealizedModel):
    """The belief is the last month's realized variances, oldest first. A day without one takes its forecast."""

    name = "rv-har"
    summary = "Corsi's regression of realized variance on its past day, week and month, with empirical returns"
    parameters = (
        Parameter("const", -10, 10, "Intercept, as a daily variance"),
        Parameter("day", -100, 100, "Weight of the last day's realized variance"),
        Parameter("week", -100, 100, "Weight of its mean over 5 days"),
        Parameter("month", -100, 100, "Weight of its mean over 22 days"),
    )
    options = (
        Option(
            "method",
            "model",
            "Either gives the law of the sample's returns over their forecasts, which is this model's own",
            choices=("model", "empirical"),
        ),
        Option(
            "regression", "wls", "wls divides each day by its ols fit, so calm days count too", choices=("wls", "ols")
        ),
    )
    states = RV_FORECAST
    memory = MONTH
    fewest_days = 60
    advised_returns = 250

    def _estimate(self, history: History, options: Options, previous: Fit | None, progress: Progress) -> Estimate:
        rv = self._sample(history).measures.complete().rv
        unit = rv.mean()
        outcomes, lags = rv[MONTH:] / unit, sliding_window_view(rv[:-1] / unit, MONTH)
        design = np.column_stack([np.ones(len(outcomes)), lags @ _AVERAGES.T])
        weights, errors = _regress(design, outcomes)
        if options["regression"] == "wls":
            scales = np.maximum(design @ weights, outcomes.min())
            weights, errors = _regress(design / scales[:, None], outcomes / scales)
        names, units = ["const", *_SPANS], np.array([unit, 1, 1, 1])
        fit, state = self._adopt(history, dict(zip(names, (weights * units).tolist(), strict=True)), options)
        return fit.with_errors(dict(zip(names, (errors * units).tolist(), strict=True))), state

    def _adopt(self, history: History, parameters: Mapping[str, float], options: Options) -> Estimate:
        sample = self._sample(history)
        rv = sample.measures.complete().rv
        return self._fitted(history, sample, parameters, options, floor=float(rv[MONTH:].min()), mean=float(rv.mean()))

    def _prior(self, fit: Fit) -> FloatArray:
        return np.full(MONTH, fit.constants["mean"])

    def _run(self, fit: Fit, measures: Measures, belief: FloatArray) -> Run:
        track, weights = np.append(belief, measures.rv), _lag_weights(fit)
        first_measured = MONTH + int(measures.present.argmax()) if measures.present.any() else len(track)
        if np.array_equal(belief, self._prior(fit)):  # nothing is known yet, so there is nothing to iterate
            track[MONTH:first_measured] = belief[0]
        for row in np.flatnonzero(np.isnan(track)):
            track[row] = max(fit.parameters["const"] + weights @ track[row - MONTH : row], fit.constants["floor"])
        return Run(track, track[-MONTH:], {})

    def _expected(self, fit: Fit, track: FloatArray, horizon: int) -> FloatArray:
        days, weights = np.empty((MONTH + horizon, len(track) - MONTH + 1)), _lag_weights(fit)
        days[:MONTH] = sliding_window_view(track, MONTH).T
        for row in range(horizon):
            forecast = fit.parameters["const"] + weights @ days[row : row + MONTH]
            days[MONTH + row] = np.maximum(forecast, fit.constants["floor"])
        return days[MONTH:]

    def notices(self, fit: Fit, state: State, horizon: int) -> list[Notice]:
        notices = super().notices(fit, state, horizon)
        if self.realized_variances(fit, state, 1)[0] <= fit.constants["floor"]:
            message = "The regression forecasts less than the sample's smallest realized variance, which stands in."
            notices.append(Notice("variance_floor", message))
        if horizon > 1 and (persistence := _lag_weights(fit).sum()) >= 1:
            message = f"The weights sum to {persistence:.3g}, so the forecast grows without limit with the horizon."
            notices.append(Notice("not_stationary", message))
        return notices


def _lag_weights(fit: Fit) -> FloatArray:
    return np.asarray(np.array([fit.parameters[name] for name in _SPANS]) @ _AVERAGES)


def _regress(design: FloatArray, outcomes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Least squares, with Newey and West's standard errors."""
    if np.linalg.matrix_rank(design, rtol=1e-10) < design.shape[1]:
        raise FitError("degenerate_moments", "The realized variance varies too little to regress on. Check the data.")
    response = np.linalg.pinv(design)
    weights = response @ outcomes
    influences = response * (outcomes - design @ weights)
    return weights, np.sqrt(np.diag(long_run_covariance(influences)) * len(outcomes))
