from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

import tailcast_service.app  # noqa: F401  (it imports every table)
from tailcast_service.core.database import metadata
from tailcast_service.core.errors import SetupError
from tailcast_service.core.migrations import migrate, prepare_schema
from tests.service.storage import new_storage, opened


def test_migrations_give_the_declared_tables_even_when_run_at_once(backend, tmp_path):
    with new_storage(backend, tmp_path, migrated=False) as settings, opened(settings) as database:
        if backend == "postgres":
            with pytest.raises(SetupError, match="tailcast migrate"):
                prepare_schema(database)
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(migrate, [database] * 2))
        prepare_schema(database)
        with database.read() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_newer_schema_is_refused(database):
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'future'")
    for attempt in (prepare_schema, migrate):
        with pytest.raises(SetupError, match="Upgrade tailcast"):
            attempt(database)
