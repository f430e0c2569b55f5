"""Answering for books. Replies are built as plain rows: a model for each of 500 positions would double the cost."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic_core import to_json

from tailcast.arrays import FloatArray
from tailcast.risk.portfolio.book import book_risk
from tailcast.risk.portfolio.copula import SCENARIOS
from tailcast.risk.portfolio.stress import Stress
from tailcast_service.backtests.service import Backtests
from tailcast_service.core.cache import MemoryCache
from tailcast_service.core.database import Database
from tailcast_service.core.errors import require_within
from tailcast_service.core.pools import Pool
from tailcast_service.core.settings import Settings
from tailcast_service.jobs.schemas import Job
from tailcast_service.marketdata.feed import ChangeFeed
from tailcast_service.portfolios.backtests import PRODUCER, plan_tasks
from tailcast_service.portfolios.repository import KeptScenarios, StoredMarket
from tailcast_service.portfolios.schemas import BookBacktestRequest, BookRiskRequest, Position, StressRequest


class Portfolios:
    def __init__(
        self, settings: Settings, database: Database, feed: ChangeFeed, backtests: Backtests, simulations: Pool
    ) -> None:
        self._settings, self._database, self._feed = settings, database, feed
        self._backtests, self._simulations = backtests, simulations
        self._kept: KeptScenarios = MemoryCache(settings.scenario_cache_bytes)

    async def risk(self, request: BookRiskRequest) -> bytes:
        """The JSON of a `BookRisk`."""
        limits, count = self._settings, len(request.positions) + len(request.trades)
        require_within(count, limits.max_positions, "positions and trades", "max_positions")
        require_within(request.horizon, limits.max_horizon, "days of horizon", "max_horizon")
        work = count * SCENARIOS * request.horizon
        require_within(work, limits.max_batch_path_days, "positions x scenarios x days", "max_batch_path_days")
        return await self._simulations.run(lambda: to_json(self._risk(request)))

    async def stress(self, request: StressRequest) -> bytes:
        """The JSON of a `StressProfit` or a `StressedCvar`."""
        count = len(request.positions) + len(request.shocks or ())
        require_within(count, self._settings.max_positions, "positions and shocks", "max_positions")
        return await self._simulations.run(lambda: to_json(self._stress(request)))

    def backtest(self, request: BookBacktestRequest, idempotency_key: str | None) -> Job:
        require_within(len(request.positions), self._settings.max_positions, "positions", "max_positions")
        with self._database.read() as connection:
            pairs = plan_tasks(connection, request)
        return self._backtests.submit(PRODUCER, request, pairs, idempotency_key)

    def _market(self, request: BookRiskRequest | StressRequest) -> StoredMarket:
        return StoredMarket(self._database, self._feed, self._kept, date_was_given=request.as_of is not None)

    def _risk(self, request: BookRiskRequest) -> dict[str, Any]:
        positions, trades = ([each.in_engine() for each in given] for given in (request.positions, request.trades))
        level, horizon, seed = request.level, request.horizon, request.seed
        risk = book_risk(self._market(request), positions, trades, level, horizon, request.as_of, seed)
        errors, models = risk.standard_errors, [each.model for each in request.positions]
        return {
            "as_of": risk.as_of,
            "level": level,
            "horizon": horizon,
            **vars(risk.figures),
            "scenarios": SCENARIOS,
            "seed": seed,
            "standard_error": errors and errors.var,
            "cvar_standard_error": errors and errors.cvar,
            "diversification": risk.diversification,
            "incremental": risk.incremental,
            "positions": _rows(request.positions, risk.columns, model=models, fit_id=risk.fit_ids),
            "warnings": risk.warnings,
        }

    def _stress(self, request: StressRequest) -> dict[str, Any]:
        stress = Stress(self._market(request), [each.in_engine() for each in request.positions], request.as_of)
        if request.shocks is not None:
            result = stress.shocked(request.shocks, request.propagate, request.seed)
        else:
            result = stress.worst_year() if request.window is None else stress.replayed(request.window)
        if result.limited_by is None:
            column, own = "pnl", {"pnl": result.total, "unshocked": result.unshocked}
        else:
            column, own = "component_cvar", {"cvar": result.total, "limited_by": result.limited_by}
        rows = _rows(request.positions, {"value": result.values, column: result.by_position})
        return {"as_of": result.as_of, **own, "window": result.window, "positions": rows, "warnings": result.warnings}


def _rows(
    positions: Sequence[Position], numbers: Mapping[str, FloatArray], **texts: Sequence[str | None]
) -> list[dict[str, Any]]:
    names = ("symbol", *texts, *numbers)
    # Adding 0 turns the minus zero of an empty position into a plain one.
    columns = [each.symbol for each in positions], *texts.values(), *((x + 0.0).tolist() for x in numbers.values())
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
