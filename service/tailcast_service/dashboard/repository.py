"""The few look-ups that only pages need."""

from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from tailcast_service.core.statements import among
from tailcast_service.jobs.schemas import TaskResult
from tailcast_service.jobs.tables import jobs, tasks
from tailcast_service.marketdata.tables import instruments
from tailcast_service.options.tables import snapshots


def symbols_with_chains(connection: sa.Connection) -> list[str]:
    has_chain = sa.exists().where(snapshots.c.instrument_id == instruments.c.id)
    return list(connection.scalars(sa.select(instruments.c.symbol).where(has_chain).order_by(instruments.c.symbol)))


def job_subjects(connection: sa.Connection, ids: Iterable[str]) -> dict[str, sa.Row[Any]]:
    """By job id: how many `symbols` and `models` it has, and the first `symbol` and `model`."""
    counts = [sa.func.count(tasks.c[name].distinct()).label(f"{name}s") for name in ("symbol", "model")]
    firsts = [sa.func.min(tasks.c[name]).label(name) for name in ("symbol", "model")]
    query = sa.select(jobs.c.id, *counts, *firsts).select_from(jobs.outerjoin(tasks)).group_by(jobs.c.id)
    return {row.id: row for row in connection.execute(query.where(among(connection, jobs.c.id, ids)))}


def failed_tasks(connection: sa.Connection, job_id: str, limit: int) -> list[TaskResult]:
    query = sa.select(*tasks.c["symbol", "model", "result"]).filter_by(job_id=job_id, status="failed")
    rows = connection.execute(query.order_by(tasks.c.turn).limit(limit))
    return [TaskResult(symbol=symbol, model=model, status="failed", **result) for symbol, model, result in rows]
