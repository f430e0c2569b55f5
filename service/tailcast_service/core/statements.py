"""Statements on many rows, and the few that SQLite and Postgres spell differently."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json
from sqlalchemy.dialects import postgresql, sqlite

_SHORT_LIST = 200  # up to here, a plain IN is the quicker statement to build


def is_postgres(connection: sa.Connection) -> bool:
    return connection.dialect.name == "postgresql"


def clock(connection: sa.Connection) -> sa.ColumnElement[float]:
    """Unix time by the database's clock, the one clock that all hosts share."""
    if is_postgres(connection):
        return sa.literal_column("extract(epoch FROM clock_timestamp())::float8", sa.Double)
    return sa.literal_column("((julianday('now') - 2440587.5) * 86400)", sa.Double)


def among(
    connection: sa.Connection, column: sa.ColumnElement[Any], values: Iterable[int | str]
) -> sa.ColumnElement[bool]:
    """`column IN values`, for more values than a statement may have parameters."""
    wanted = list(values)
    if is_postgres(connection):
        return column == sa.any_(sa.literal(wanted, postgresql.ARRAY(column.type)))
    if len(wanted) <= _SHORT_LIST:
        return column.in_(wanted)
    listed = sa.func.json_each(to_json(wanted).decode()).table_valued("value")
    return column.in_(sa.select(listed.c.value))


def insert_into(connection: sa.Connection, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return postgresql.insert(table) if is_postgres(connection) else sqlite.insert(table)


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        connection.execute(table.insert(), rows)


def upsert_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert the rows, or replace those with the same primary key."""
    if rows:
        insert = insert_into(connection, table)
        others = {name: insert.excluded[name] for name in rows[0] if not table.c[name].primary_key}
        connection.execute(insert.on_conflict_do_update(index_elements=table.primary_key, set_=others), rows)


def update_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]], **shared: Any) -> None:
    """Each row gives its primary key and the columns to set; `shared` is set on them all."""
    if rows:
        names = {column.name: f"key_{column.name}" for column in table.primary_key}
        update = table.update().where(*(table.c[name] == sa.bindparam(key) for name, key in names.items()))
        renamed = [{names.get(name, name): value for name, value in row.items()} for row in rows]
        connection.execute(update.values(shared) if shared else update, renamed)
