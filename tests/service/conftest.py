"""A test that takes `service`, `twin` or `database` runs on SQLite, and again on Postgres with Redis."""

import pytest

from tailcast_service.core.migrations import migrate
from tests.service.running import Service, new_symbol
from tests.service.storage import BACKENDS, new_storage, opened


@pytest.fixture(scope="session", params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(scope="session")
def storage(backend, tmp_path_factory):
    with new_storage(backend, tmp_path_factory.mktemp(backend)) as settings:
        yield settings


@pytest.fixture(scope="session")
def service(storage):
    """Shared by all tests, with keys and one worker."""
    with Service(**storage, simulation_threads=3) as running:
        yield running


@pytest.fixture(scope="session")
def twin(service, storage):
    """A second API process on the same storage, with low limits and no worker. A test may restart it."""
    limits = {"max_upload_bytes": 200_000, "max_json_bytes": 50_000, "max_rows": 2000, "max_batch": 5}
    with Service(**storage, **limits, local_workers=0, simulation_threads=1, simulation_queue=1) as running:
        yield running


@pytest.fixture
def database(backend, tmp_path):
    """An empty one that no service is using."""
    with new_storage(backend, tmp_path) as settings, opened(settings) as empty:
        migrate(empty)
        yield empty


@pytest.fixture
def symbol():
    return new_symbol()
