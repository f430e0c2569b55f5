"""Fitting one series by maximum likelihood, and choosing its lags."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.errors import FitError
from tailcast.estimation.likelihood import Coordinate, Decoded, Likelihood
from tailcast.models.jivr.filtering import Sample
from tailcast.models.jivr.marginal import DAY, LANE_GROUP, Marginal, score_series
from tailcast.models.jivr.parameters import DECLARED, SERIES, THETAS, all_lags, anchor_name, dynamics_names
from tailcast.numerics.optimiser import Search

_SEARCH = Search(fresh_curvatures=6, ridge=0.01, longest_step=1.0, stop_gain=1e-4, most_iterations=150)
_START = {"lam": 2.0, "kappa": 0.95, "a": 0.08, "gamma": 0.0, "zeta": 0.0, "phi": 1.5}
_LOGGED = ("omega", "sigma", "phi")
_LAG_COLUMNS = (*THETAS, "nu")


@dataclass(frozen=True)
class SeriesFit:
    parameters: dict[str, float]
    standard_errors: dict[str, float | None]
    """Of the parameters that were estimated."""
    log_likelihood: float
    converged: bool


def fit_series(
    sample: Sample,
    series: str,
    kind: str,
    lags: Sequence[str],
    warm: Mapping[str, float] | None = None,
    *,
    free_sigma: bool = False,
) -> SeriesFit:
    """`sigma` is set to the sample's own, unless `free_sigma` or the variance is constant."""
    index, anchor = SERIES.index(series), anchor_name(series, kind)
    values, start = sample.values[index], _start(sample, series, anchor, lags)
    is_targeted = anchor == "sigma" and kind != "bs" and not free_sigma
    fixed = {anchor: start[anchor]} if is_targeted else {}
    names = ["alpha" if index else "lam", *lags, *[anchor] * (not is_targeted), *dynamics_names(kind)]
    lanes = (len(names) // LANE_GROUP + 1) * LANE_GROUP
    logs = np.empty((np.count_nonzero(sample.used), lanes))

    def log_densities(parameters: Decoded) -> FloatArray:
        matrix = np.zeros((len(Marginal._fields), lanes))
        for name, by_lane in [*fixed.items(), *parameters.items()]:
            matrix[Marginal._fields.index(name)] = np.asarray(by_lane)
        groups = np.ascontiguousarray(matrix.reshape(len(matrix), -1, LANE_GROUP).swapaxes(0, 1))
        score_series(groups, index == 0, values, sample.days, logs)
        return logs

    likelihood = Likelihood(list(map(_coordinate, names)), lambda u: _decoded(names, u), log_densities, lanes, _SEARCH)
    summit = likelihood.climb(_encoded(names, {**start, **(warm or {})}))
    if warm and not summit.converged:
        summit = likelihood.climb(_encoded(names, start))
    return SeriesFit(
        fixed | likelihood.parameters(summit), likelihood.standard_errors(summit), summit.value, summit.converged
    )


def selected(sample: Sample, series: str, kind: str) -> SeriesFit:
    """Backward BIC: drop the cheapest lag while that costs less than its penalty. The own lag stays."""
    lags, own = list(all_lags(series)), f"theta_{series[-1]}"
    best = fit_series(sample, series, kind, lags)
    while droppable := [lag for lag in lags if lag != own]:
        trials = {}
        for dropped in droppable:
            rest = {name: value for name, value in best.parameters.items() if name in dynamics_names(kind)}
            trials[dropped] = fit_series(sample, series, kind, [lag for lag in lags if lag != dropped], rest)
        cheapest = max(trials, key=lambda lag: trials[lag].log_likelihood)
        if 2 * (best.log_likelihood - trials[cheapest].log_likelihood) >= math.log(np.count_nonzero(sample.used)):
            break
        best = trials[cheapest]
        lags.remove(cheapest)
    return best


def _start(sample: Sample, series: str, anchor: str, lags: Sequence[str]) -> dict[str, float]:
    values, used = sample.values[SERIES.index(series)], sample.used
    is_daily = ~np.isnan(sample.values[0])
    moves = values[is_daily] if series == "return" else np.diff(values)[is_daily[1:]]
    sigma = float(moves.std(ddof=1)) / math.sqrt(DAY)
    if not sigma > DECLARED["sigma"].lower:
        raise FitError("constant_prices", f"The series {series} never changes, so it shows no risk to fit.")
    start = {**_START, anchor: sigma / math.sqrt(np.mean(sample.days.month_vols**2)) if anchor == "omega" else sigma}
    if series != "return":
        design = np.column_stack([np.ones(len(values)), *(sample.days.lags[:, _LAG_COLUMNS.index(n)] for n in lags)])
        start |= zip(("alpha", *lags), np.linalg.lstsq(design[used], values[used])[0].tolist(), strict=True)
    return start


def _coordinate(name: str) -> Coordinate:
    """`a` is searched as its share of the room that `kappa` and `gamma` leave it."""
    lower, upper = DECLARED[name].lower, DECLARED[name].upper
    if name in _LOGGED:
        return Coordinate(name, math.log(lower), math.log(upper))
    is_in_mean = name == "alpha" or name in _LAG_COLUMNS
    return Coordinate(name, 1e-4 if name == "a" else lower, upper, 1e-9 if is_in_mean else 1e-7)


def _decoded(names: Sequence[str], points: FloatArray) -> Decoded:
    values = {
        name: np.clip(np.exp(row), DECLARED[name].lower, DECLARED[name].upper) if name in _LOGGED else row
        for name, row in zip(names, points, strict=True)
    }
    if "a" in values:
        values["a"] = values["a"] * values["kappa"] / (1 + values.get("gamma", 0) ** 2)
    return values


def _encoded(names: Sequence[str], values: Mapping[str, float]) -> list[float]:
    share = values["a"] * (1 + values["gamma"] ** 2) / values["kappa"] if "a" in names else 0.0
    return [share if name == "a" else math.log(values[name]) if name in _LOGGED else values[name] for name in names]
