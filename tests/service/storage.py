"""Throw-away storage: a SQLite folder, or a new Postgres database with a Redis prefix of its own."""

import os
import secrets
from contextlib import contextmanager

import psycopg
import pytest
import redis
import sqlalchemy as sa

from tailcast_service.core.database import Database
from tailcast_service.core.migrations import migrate
from tailcast_service.core.settings import Settings

BACKENDS = ["sqlite", "postgres"]
POSTGRES_URL = os.environ.get("TAILCAST_TEST_POSTGRES_URL", "postgresql://127.0.0.1:5432/postgres")
REDIS_URL = os.environ.get("TAILCAST_TEST_REDIS_URL", "redis://127.0.0.1:6379")


@contextmanager
def new_storage(backend, folder, migrated=True):
    """Yields the settings that select it."""
    if backend == "sqlite":
        yield {"data_dir": folder}
        return
    name = f"tailcast_test_{secrets.token_hex(6)}"
    cache = redis.Redis.from_url(REDIS_URL, socket_connect_timeout=2, retry=None)
    try:
        cache.ping()
        _execute(f"CREATE DATABASE {name}")
    except (psycopg.Error, redis.RedisError) as error:
        pytest.skip(f"needs TAILCAST_TEST_POSTGRES_URL and TAILCAST_TEST_REDIS_URL to answer: {error}")
    url = sa.make_url(POSTGRES_URL).set(database=name).render_as_string(hide_password=False)
    settings = {"data_dir": folder, "database_url": url, "redis_url": REDIS_URL, "redis_prefix": f"{name}:"}
    try:
        if migrated:
            with opened(settings) as database:
                migrate(database)
        yield settings
    finally:
        _execute(f"DROP DATABASE {name} WITH (FORCE)")
        for key in cache.scan_iter(f"{name}:*"):
            cache.delete(key)


@contextmanager
def opened(settings):
    database = Database(Settings(data_dir=settings["data_dir"], database_url=settings.get("database_url")))
    try:
        yield database
    finally:
        database.close()


def _execute(statement):
    with psycopg.connect(POSTGRES_URL, autocommit=True, connect_timeout=2) as connection:
        connection.execute(statement)
