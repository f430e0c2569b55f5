"""Bringing the database's tables to this version of tailcast."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from tailcast_service.core.database import Database, is_postgres
from tailcast_service.core.errors import SetupError

_MIGRATION_LOCK = int.from_bytes(b"tailcast")


def migrate(database: Database) -> None:
    """Apply the missing revisions in one transaction. Of two callers at once, the second waits."""
    with database.write() as connection:
        if is_postgres(connection):
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        if not _is_current(connection):
            command.upgrade(alembic_config(connection), "head")


def prepare_schema(database: Database) -> None:
    """Migrate a SQLite file. Postgres may be serving other hosts, so there it takes a command."""
    with database.read() as connection:
        if _is_current(connection):
            return
    if not database.is_sqlite:
        raise SetupError("schema_behind", "The database's schema is missing or old. Run `tailcast migrate`.")
    migrate(database)


def alembic_config(connection: sa.Connection) -> Config:
    package = Path(__file__).parents[1]
    installed = package / "migrations"
    scripts = installed if (installed / "env.py").exists() else package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def _is_current(connection: sa.Connection) -> bool:
    scripts = ScriptDirectory.from_config(alembic_config(connection))
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in {script.revision for script in scripts.walk_revisions()}:
        raise SetupError(
            "schema_ahead",
            f"A newer tailcast has migrated this database (to revision {revision}). Upgrade tailcast.",
        )
    return revision == scripts.get_current_head()
