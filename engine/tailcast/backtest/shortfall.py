"""Tests of CVaR: are the losses beyond VaR as large as forecast? Each takes a whole table, whatever its horizon."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from tailcast.arrays import FloatArray
from tailcast.backtest import coverage
from tailcast.backtest.coverage import NO_PIT, Finding, Kupiec, chi_square, strictest
from tailcast.backtest.forecasts import LARGEST, Forecasts

NO_CVAR = "It needs cvar."
NO_POSITIVE_CVAR = "It needs a positive cvar on every day."

_DRAWS = 10_000
_CELLS = 500_000  # random numbers in memory at once
_LAGS = 5
_FEWEST_HITS = 5


@dataclass(frozen=True)
class NominalLevel:
    """The VaR tests on losses beyond CVaR, whose probability is `nominal`: the model's own, or else a normal law's."""

    nominal: float | None = None
    source: Literal["model", "normal"] | None = None
    hits: int | None = None
    kupiec: Kupiec | None = None
    independence: Finding | None = None
    conditional_coverage: Finding | None = None
    reason: str | None = None


@dataclass(frozen=True)
class AcerbiSzekely:
    """Both have mean 0, and are negative if risk is understated: `z1` given the hits, `z2` counting them too."""

    z1: float | None = None
    z2: float | None = None
    z1_p_value: float | None = None
    z2_p_value: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class DuEscanciano:
    """`unconditional` is positive if risk is understated; `conditional` finds tail losses that cluster."""

    unconditional: Finding
    conditional: Finding


def normal_nominal_level(probability: float) -> float:
    return float(ndtr(-math.exp(-(ndtri(probability) ** 2) / 2) / math.sqrt(2 * math.pi) / probability))


def nominal_level(table: Forecasts) -> NominalLevel:
    if table.cvar is None:
        return NominalLevel(reason=NO_CVAR)
    nominal = normal_nominal_level(table.case.probability) if table.nominal is None else float(table.nominal.mean())
    if not 0 < nominal < 1:
        return NominalLevel(reason="The forecasts give a loss beyond CVaR no probability.")
    parts = [part.hits for part in replace(table, var=table.cvar).subsequences()]
    return NominalLevel(
        nominal,
        "normal" if table.nominal is None else "model",
        sum(int(hits.sum()) for hits in parts),
        strictest([coverage.kupiec(hits, nominal) for hits in parts]),
        strictest([coverage.independence(hits) for hits in parts]),
        strictest([coverage.conditional_coverage(hits, nominal) for hits in parts]),
    )


def acerbi_szekely(table: Forecasts, seed: int) -> AcerbiSzekely:
    if table.positive_cvar is None:
        return AcerbiSzekely(reason=NO_POSITIVE_CVAR)
    total, count = _breach_sum(table)
    z1, z2 = 1 - total / count if count else None, 1 - total / (len(table) * table.case.probability)
    reasons = [] if count else ["Without a hit there is no z1."]
    if table.tail_draws is None:
        return AcerbiSzekely(z1, z2, reason=" ".join([*reasons, "The p-values need each day's forecast law."]))
    random = np.random.default_rng(seed)
    first, second = zip(*(_simulated_ranks(part, random) for part in table.subsequences()), strict=True)
    return AcerbiSzekely(z1, z2, strictest(first).p_value, strictest(second).p_value, " ".join(reasons) or None)


def mcneil_frey(table: Forecasts, seed: int) -> Finding:
    random = np.random.default_rng(seed)
    return strictest([_excess_test(part, random) for part in table.subsequences()])


def du_escanciano(table: Forecasts) -> DuEscanciano:
    means, correlations = zip(*map(_cumulative_violations, table.subsequences()), strict=True)
    return DuEscanciano(strictest(means), strictest(correlations))


def _breach_sum(table: Forecasts) -> tuple[float, int]:
    """The hits' losses in units of their CVaR, and their number."""
    assert table.cvar is not None
    return float((table.losses / table.cvar)[table.hits].sum()), int(table.hits.sum())


def _simulated_ranks(table: Forecasts, random: np.random.Generator) -> tuple[Finding, Finding]:
    """Only hits enter z1 and z2, so a simulated history leaps from one to the next, and draws its loss there."""
    assert table.tail_draws is not None
    assert table.cvar is not None
    ratios = table.tail_draws / table.cvar[:, None]
    totals, counts = np.zeros(_DRAWS), np.zeros(_DRAWS)
    histories, days = np.arange(_DRAWS), np.full(_DRAWS, -1)
    while len(histories):
        days = days + random.geometric(table.case.probability, len(days))
        histories, days = histories[days < len(table)], days[days < len(table)]
        totals[histories] += ratios[days, random.integers(ratios.shape[1], size=len(days))]
        counts[histories] += 1
    total, count = _breach_sum(table)
    means = totals[counts > 0] / counts[counts > 0]
    return Finding(p_value=_rank(means, total / count) if count else None), Finding(p_value=_rank(totals, total))


def _excess_test(table: Forecasts, random: np.random.Generator) -> Finding:
    scale = table.cvar if table.volatility is None else table.volatility
    if table.cvar is None or scale is None:
        return Finding(reason=NO_CVAR)
    hits = table.hits
    if hits.sum() < _FEWEST_HITS:
        return Finding(reason=f"It needs at least {_FEWEST_HITS} hits.")
    if scale[hits].min() <= 1 / LARGEST:
        return Finding(reason="It needs a positive volatility, or cvar, on the day of every hit.")
    excess = (table.losses - table.cvar)[hits] / scale[hits]
    if np.ptp(excess) <= 1e-12 * np.abs(excess).max():
        return Finding(reason="Every hit exceeds CVaR by the same amount.")
    excess /= np.abs(excess).max()
    statistic = float(_t_ratios(excess[None])[0])
    resampled = np.concatenate([_t_ratios(block) for block in _resamples(excess - excess.mean(), random)])
    return Finding(statistic, _rank(resampled, statistic))


def _resamples(values: FloatArray, random: np.random.Generator) -> Iterator[FloatArray]:
    rows = max(_CELLS // len(values), 1)
    for done in range(0, _DRAWS, rows):
        block = random.choice(values, (min(rows, _DRAWS - done), len(values)))
        yield block[np.ptp(block, axis=1) > 0]


def _t_ratios(samples: FloatArray) -> FloatArray:
    return np.asarray(samples.mean(axis=1) * math.sqrt(samples.shape[1]) / samples.std(axis=1, ddof=1))


def _rank(simulated: FloatArray, observed: float) -> float:
    return (1 + int(np.count_nonzero(simulated >= observed))) / (1 + len(simulated))


def _cumulative_violations(table: Forecasts) -> tuple[Finding, Finding]:
    pit, probability, days = table.tail_pit, table.case.probability, len(table)
    if pit is None:
        return Finding(reason=NO_PIT), Finding(reason=NO_PIT)
    errors = np.maximum(probability - pit, 0) / probability - probability / 2
    score = float(errors.mean()) * math.sqrt(days / (probability * (1 / 3 - probability / 4)))
    unconditional = Finding(score, float(2 * ndtr(-abs(score))))
    if days <= _LAGS or pit.min() >= probability or not errors.any():
        return unconditional, Finding(reason=f"It needs a return in the tail, and more than {_LAGS} days.")
    moments = np.array([errors[lag:] @ errors[: days - lag] / (days - lag) for lag in range(_LAGS + 1)])
    return unconditional, Finding(*chi_square(days * float(np.square(moments[1:] / moments[0]).sum()), _LAGS))
