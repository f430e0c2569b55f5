from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.operations.deployment import LEASE_SECONDS, Deployment
from tests.operations.servers import RIGGED_COMMAND, Postgres, Redis, Worker, migrated_settings
from tests.service.running import Service


@pytest.fixture(scope="package")
def deployment(tmp_path_factory):
    """Shared by all tests here, each of which leaves every part running."""
    with Postgres() as postgres, Redis() as redis, ExitStack() as stack:
        settings = migrated_settings(postgres, redis)
        settings |= {"data_dir": tmp_path_factory.mktemp("deployment"), "lease_seconds": LEASE_SECONDS}
        worker = stack.enter_context(Worker(2, RIGGED_COMMAND, **settings))  # first: it may have kernels to compile
        services = Service("serve", "--workers", "2", **settings), Service(**settings, simulation_queue=2)
        with ThreadPoolExecutor() as threads:
            api, other = threads.map(stack.enter_context, services)
        yield Deployment(postgres, redis, api, other, worker)
