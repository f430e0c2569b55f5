"""Every test and loss of one table of forecasts, and a verdict in plain words."""

from dataclasses import dataclass
from typing import Literal

from tailcast.backtest import coverage, shortfall
from tailcast.backtest.coverage import Berkowitz, DynamicQuantile, Finding, Kupiec, TrafficLight, strictest
from tailcast.backtest.forecasts import Forecasts
from tailcast.backtest.losses import COST_OF_CAPITAL, daily_losses
from tailcast.backtest.shortfall import AcerbiSzekely, DuEscanciano, NominalLevel
from tailcast.notices import Notice

Status = Literal["passed", "inconclusive", "watch", "failed"]

SIGNIFICANCE = 0.05

_FEWEST_EXPECTED = 5


@dataclass(frozen=True)
class Battery:
    """Beyond one day, each test is that of the worst non-overlapping subsequence, its p-value times the horizon."""

    kupiec: Kupiec
    independence: Finding
    conditional_coverage: Finding
    traffic_light: TrafficLight
    dynamic_quantile: DynamicQuantile
    berkowitz: Berkowitz
    nominal_level: NominalLevel
    acerbi_szekely: AcerbiSzekely
    mcneil_frey: Finding
    du_escanciano: DuEscanciano


@dataclass(frozen=True)
class Losses:
    """Daily means; lower is better. `quantile` is in the unit of the returns. Of `fz0` compare only differences."""

    quantile: float
    regulatory: float
    firm: float
    fz0: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Verdict:
    """From the exact Kupiec test and conditional coverage, each at 5%, and the traffic light."""

    status: Status
    message: str


@dataclass(frozen=True)
class Evaluation:
    """Of `n` days, `hits` lost more than VaR."""

    n: int
    hits: int
    expected_hits: float
    hit_rate: float
    verdict: Verdict
    tests: Battery
    losses: Losses
    warnings: tuple[Notice, ...]


def evaluate(table: Forecasts, cost_of_capital: float = COST_OF_CAPITAL, seed: int = 0) -> Evaluation:
    table.check()
    probability, parts = table.case.probability, table.subsequences()
    tests = Battery(
        strictest([coverage.kupiec(part.hits, probability) for part in parts]),
        strictest([coverage.independence(part.hits) for part in parts]),
        strictest([coverage.conditional_coverage(part.hits, probability) for part in parts]),
        coverage.traffic_light(table.hits, probability, table.case.horizon),
        strictest([coverage.dynamic_quantile(part.hits, part.var, probability) for part in parts]),
        strictest([coverage.berkowitz(part.tail_pit, probability) for part in parts]),
        shortfall.nominal_level(table),
        shortfall.acerbi_szekely(table, seed),
        shortfall.mcneil_frey(table, seed),
        shortfall.du_escanciano(table),
    )
    means = {name: float(daily.mean()) for name, daily in daily_losses(table, cost_of_capital).items()}
    losses = Losses(**means, reason=None if "fz0" in means else "fz0 needs a positive cvar on every day.")
    days, hits = len(table), int(table.hits.sum())
    expected = round(days * probability, 9)
    is_weak = expected < _FEWEST_EXPECTED * table.case.horizon
    verdict = _verdict(tests, days, hits, expected, is_weak)
    return Evaluation(days, hits, expected, hits / days, verdict, tests, losses, _notices(table, tests, is_weak))


def rejects(p_value: float | None) -> bool:
    return p_value is not None and p_value < SIGNIFICANCE


def _verdict(tests: Battery, days: int, hits: int, expected: float, is_weak: bool) -> Verdict:
    light, faults = tests.traffic_light, []
    miscounted, uncovered = rejects(tests.kupiec.p_exact), rejects(tests.conditional_coverage.p_value)
    if miscounted:
        faults.append(
            "That is too often: it understates the risk."
            if hits > expected
            else "That is too seldom: it overstates the risk, which ties up capital."
        )
    if uncovered and rejects(tests.independence.p_value):
        faults.append("The breaches depend on the day before: it is slow to follow the market.")
    elif uncovered and not miscounted:
        faults.append("Their number and their timing, taken together, do not fit the level.")
    due = f"{expected:,.1f}" if expected >= 1 else f"{expected:.2g}"
    record = f"Losses exceeded VaR on {hits:,} of {days:,} days, where {due} were expected."
    lately = f"The traffic light is {light.zone}, with {light.hits} in the last {light.days} days."
    if faults or light.zone == "red":
        return Verdict("failed", " ".join([record, *faults, lately]))
    if light.zone == "yellow":
        return Verdict("watch", f"{record} That may be chance, but breaches have been frequent lately. {lately}")
    if is_weak:
        return Verdict("inconclusive", f"{record} The record is too short to expose any but a gross error. {lately}")
    return Verdict("passed", f"{record} Chance can explain their number and timing. {lately}")


def _notices(table: Forecasts, tests: Battery, is_weak: bool) -> tuple[Notice, ...]:
    notices, horizon = [], table.case.horizon
    if is_weak:
        message = f"Under {_FEWEST_EXPECTED} independent hits are expected, so the tests are weak. Test more days."
        notices.append(Notice("few_expected_hits", message))
    if horizon > 1:
        message = f"The outcomes overlap, so each test reports the worst of {horizon} subsequences that do not."
        notices.append(Notice("overlapping_horizon", message))
    if tests.nominal_level.source == "normal":
        message = "The nominal level of CVaR is a normal law's. Under heavier tails the true one is a little lower."
        notices.append(Notice("normal_nominal_level", message))
    if tests.berkowitz.mu is not None and not tests.berkowitz.reliable:
        notices.append(Notice("berkowitz_unreliable", "The Berkowitz test rests on under 5 returns in the tail."))
    if count := int((table.var <= 0).sum()):
        notices.append(Notice("var_not_positive", f"On {count} days the VaR is not a loss."))
    return tuple(notices)
