"""The worker's loop: claim a batch, compute it outside any transaction, store what is still ours."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

import sqlalchemy as sa

from tailcast.errors import TailcastError
from tailcast.models.protocol import Progress
from tailcast_service.core.database import OUTAGES, Database
from tailcast_service.core.schemas import Failure
from tailcast_service.jobs import leases
from tailcast_service.jobs.leases import Batch, Task
from tailcast_service.jobs.schemas import TaskOutcome

Product = TypeVar("Product")

_IDLE_SECONDS = 0.5
_SWEEP_SECONDS = 1.0
_BATCH_SECONDS = 0.25  # long enough to make SQL a small share, short enough to share out a job evenly
_LARGEST_BATCH = 64
_BUG = Failure(code="internal_error", message="This is a fault in tailcast. The worker's log has the details.")

log = logging.getLogger(__name__)


class Work(Protocol[Product]):
    """One batch of one kind of job. Its constructor reads, in bulk, all that the tasks need."""

    def compute(self, task: Task, progress: Progress) -> Product:
        """Without SQL. A `TailcastError` fails the task; `progress` raises once the task is not wanted."""

    def store(self, connection: sa.Connection, products: Mapping[Task, Product]) -> Mapping[Task, TaskOutcome]:
        """In the transaction that ends the tasks. A task that is left out is computed again."""


Handler = Callable[[sa.Connection, Batch], Work[Any]]


class _AbandonedError(Exception):
    """The task was cancelled, its lease was lost, or the worker is stopping."""


class Runner:
    def __init__(self, database: Database, handlers: Mapping[str, Handler], lease_seconds: float) -> None:
        self._database = database
        self._handlers = handlers
        self._lease_seconds = lease_seconds
        self._sizes: dict[str, int] = {}
        self._swept = -math.inf

    def run(self, nudged: threading.Event, stopped: threading.Event) -> None:
        """Until `stopped`. Setting `nudged` ends an idle wait."""
        while not stopped.is_set():
            nudged.clear()
            try:
                if self.run_batch(stopped):
                    continue
            except OUTAGES as error:
                log.warning("The database did not answer: %s", str(error).partition("\n")[0])
                stopped.wait(2)
            nudged.wait(_IDLE_SECONDS)

    def run_batch(self, stopped: threading.Event) -> bool:
        """Whether there was anything to do."""
        batch = self._claim()
        if batch is None:
            return False
        try:
            with _Heartbeat(self._database, batch, self._lease_seconds, stopped) as heartbeat:
                with self._database.read() as connection:
                    work = self._handlers[batch.kind](connection, batch)
                products, failures = self._compute(work, batch, heartbeat)
            self._finish(batch, failures, lambda connection, held: work.store(connection, _only(products, held)))
        except OUTAGES:
            raise
        except Exception:
            log.exception("A batch of job %s failed", batch.job_id)
            self._finish(batch, dict.fromkeys(batch.tasks, TaskOutcome(error=_BUG)), lambda *_: {})
        return True

    def _claim(self) -> Batch | None:
        with self._database.read() as connection:
            if not leases.has_work(connection):
                return None
        with self._database.write() as connection:
            if time.monotonic() > self._swept + _SWEEP_SECONDS:
                leases.sweep(connection)
                self._swept = time.monotonic()
            return leases.claim(connection, self._sizes, self._lease_seconds)

    def _compute(
        self, work: Work[Product], batch: Batch, heartbeat: "_Heartbeat"
    ) -> tuple[dict[Task, Product], dict[Task, TaskOutcome]]:
        products, failures = {}, {}
        started = time.monotonic()
        for count, task in enumerate(batch.tasks, 1):
            try:
                products[task] = work.compute(task, heartbeat.progress_of(task))
            except _AbandonedError:
                break
            except TailcastError as error:
                failures[task] = TaskOutcome(error=Failure.of(error))
            except Exception:
                log.exception("The task %r, %s of job %s failed", task.symbol, task.model, batch.job_id)
                failures[task] = TaskOutcome(error=_BUG)
            elapsed = time.monotonic() - started + 1e-6
            fitting = int(_BATCH_SECONDS * count / elapsed)
            self._sizes = {batch.job_id: min(fitting, 4 * count, _LARGEST_BATCH)}
            if elapsed > 4 * _BATCH_SECONDS:
                break  # these are slower than the last ones, so other workers should have the rest
        return products, failures

    def _finish(
        self,
        batch: Batch,
        failures: Mapping[Task, TaskOutcome],
        store: Callable[[sa.Connection, set[int]], Mapping[Task, TaskOutcome]],
    ) -> None:
        with self._database.write() as connection:
            held = leases.renew(connection, batch, self._lease_seconds)
            outcomes = {**_only(failures, held), **store(connection, held)}
            leases.finish(connection, {task.id: outcome for task, outcome in outcomes.items()})
            if len(outcomes) < len(held):
                leases.release(connection, batch)


def _only(by_task: Mapping[Task, Product], ids: set[int]) -> dict[Task, Product]:
    return {task: value for task, value in by_task.items() if task.id in ids}


class _Heartbeat:
    """A thread that renews a batch's lease, reports its progress, and learns of cancellation."""

    def __init__(self, database: Database, batch: Batch, seconds: float, stopped: threading.Event) -> None:
        self._database, self._batch, self._seconds, self._stopped = database, batch, seconds, stopped
        self._held = {task.id for task in batch.tasks}
        self._shares: dict[int, float] = {}
        self._done = threading.Event()

    def __enter__(self) -> "_Heartbeat":
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._done.set()

    def progress_of(self, task: Task) -> Progress:
        def progress(share: float) -> None:
            if self._stopped.is_set() or task.id not in self._held:
                raise _AbandonedError
            self._shares[task.id] = min(max(float(share), 0), 1)

        progress(0)
        return progress

    def _beat(self) -> None:
        while not self._done.wait(min(self._seconds / 3, 1)):
            try:
                with self._database.write() as connection:
                    self._held = leases.renew(connection, self._batch, self._seconds)
                    leases.report(connection, {key: self._shares.get(key, 0) for key in self._held})
            except OUTAGES:
                log.warning("A lease of job %s could not be renewed", self._batch.job_id)
