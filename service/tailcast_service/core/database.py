"""SQLite or Postgres behind one interface, and the kinds of value that tables hold."""

import hashlib
import re
import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from pydantic_core import from_json, to_json

from tailcast import __version__
from tailcast_service.core.errors import SetupError
from tailcast_service.core.settings import Settings

OUTAGES = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError)
"""What is raised when the database is down, or too busy to answer."""

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

RowNumber = sa.BigInteger().with_variant(sa.Integer(), "sqlite")  # SQLite counts up only a plain INTEGER
Json = sa.JSON(none_as_null=True)

_SQLITE_PATIENCE = 60  # seconds that a writer waits for another
# A host that vanishes closes no connection, and the system's own defaults would wait for hours.
_POSTGRES_PATIENCE = {"connect_timeout": 3, "keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": 10_000}
_READ_ONLY = "25006"  # what a former primary answers after a failover


class Database:
    def __init__(self, settings: Settings, idle_seconds: float = 300) -> None:
        """Postgres ends a transaction that idles for `idle_seconds`, so a frozen process frees its locks."""
        url = _url_of(settings)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        arguments: dict[str, Any] = {"timeout": _SQLITE_PATIENCE, "isolation_level": None}
        if not self.is_sqlite:
            idle = f"-c idle_in_transaction_session_timeout={round(idle_seconds * 1000)}"
            arguments = {name: value for name, value in _POSTGRES_PATIENCE.items() if name not in url.query}
            arguments["options"] = f"{idle} {url.query.get('options', '')}"
        self._engine = sa.create_engine(
            url,
            connect_args=arguments,
            pool_size=8,
            max_overflow=56 if self.is_sqlite else 12,
            pool_timeout=10,
            pool_pre_ping=not self.is_sqlite,
            hide_parameters=True,
            json_serializer=lambda value: dump_json(value).decode(),
            json_deserializer=from_json,
        )
        if self.is_sqlite:
            sa.event.listen(self._engine, "connect", _prepare_sqlite)
        else:
            sa.event.listen(self._engine, "handle_error", _recognise_outage)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection whose statements all see the same moment."""
        with self._engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
            connection.commit()  # a rollback would make psycopg forget its prepared statements

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """One transaction. SQLite admits one writer at a time; on Postgres, lock the rows that you rely on."""
        with self._engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self._engine.dispose()


def _url_of(settings: Settings) -> sa.URL:
    if settings.database_url is None:
        return sa.URL.create("sqlite", database=str(settings.private_dir() / "tailcast.db"))
    with suppress(sa.exc.ArgumentError, ValueError):
        url = sa.make_url(settings.database_url)
        if url.get_backend_name() in ("postgres", "postgresql"):
            return url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
            return url.set(drivername="sqlite")
    raise SetupError(
        "invalid_setting",
        "TAILCAST_DATABASE_URL must look like postgresql://user@host/name or sqlite:///path/to/file.",
    )


def _recognise_outage(context: sa.engine.ExceptionContext) -> None:
    """psycopg reports a connection that the server has ended for idling, or a failover, as an internal error."""
    cause = context.original_exception
    if getattr(cause, "sqlstate", None) == _READ_ONLY:
        context.is_disconnect = True
    is_internal = isinstance(context.sqlalchemy_exception, sa.exc.InternalError)
    if is_internal and context.is_disconnect and not context.is_pre_ping:
        raise sa.exc.OperationalError(None, None, cause)


def _prepare_sqlite(connection: sqlite3.Connection, record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    # Two processes that switch a new file to WAL at once get "locked" without any wait.
    for tries_left in reversed(range(50)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError:
            if not tries_left:
                raise
            time.sleep(0.02)


class Moment(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite alone would drop the zone."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    return secrets.token_hex(12)


def is_id(text: str) -> bool:
    """Whether `new_id` could have made it. Postgres refuses even to compare some other texts."""
    return re.fullmatch("[0-9a-f]{24}", text) is not None


def dump_json(value: object) -> bytes:
    """Valid JSON whatever the engine computed: NumPy values become plain ones, NaN becomes null."""
    return to_json(value, inf_nan_mode="null", fallback=lambda array: array.tolist())


def digest_of(*inputs: object) -> str:
    """Stored beside a result, it tells whether the same work was done before. A new engine does it again."""
    return hashlib.sha256(dump_json([*inputs, __version__])).hexdigest()[:32]
