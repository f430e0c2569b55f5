"""`tailcast worker`: Celery's main process, and the children that it forks to run jobs."""

import gc
import logging
import os
import secrets
import socket
import threading
from collections.abc import Callable

from celery import signals

from tailcast_service.core.database import OUTAGES, Database
from tailcast_service.core.logs import first_line
from tailcast_service.core.processes import follow_pipe
from tailcast_service.core.settings import Settings
from tailcast_service.jobs import leases
from tailcast_service.jobs.broker import TASK, Broker
from tailcast_service.jobs.runner import Runner

_WATCH_SECONDS = 1.0

log = logging.getLogger(__name__)


class CeleryWorker:
    def __init__(self, settings: Settings, database: Database, new_runner: Callable[[], Runner]) -> None:
        self._settings = settings
        self._database = database
        self._new_runner = new_runner
        self._broker = Broker(settings)
        self._stopped = threading.Event()
        # The main process closes this pipe to make its children hand their tasks back.
        self._dismissal, writer = os.pipe()
        self._dismisser = os.fdopen(writer, "wb")

    def run(self, processes: int) -> int:
        """Until SIGTERM or Ctrl-C. Returns the exit code."""
        app = self._broker.celery

        def work() -> None:
            self._runner.drain(self._stopped, on_first_batch=self._own_broker.wake_workers)

        app.task(name=TASK, shared=False)(work)
        signals.setup_logging.connect(lambda **_: None, weak=False)  # or Celery would replace our log
        signals.worker_process_init.connect(lambda **_: self._become_child(), weak=False)
        signals.worker_shutting_down.connect(lambda **_: self._dismisser.close(), weak=False)
        signals.worker_ready.connect(lambda **_: log.info("Waiting for jobs, with %d processes", processes), weak=False)
        worker = app.Worker(
            hostname=f"tailcast-{secrets.token_hex(4)}@{socket.gethostname()}",
            pool_cls="prefork",
            concurrency=processes,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
            redirect_stdouts=False,
            quiet=True,
        )
        # Not a thread: this process forks, and a child must inherit no lock that is held.
        worker.timer.call_repeatedly(_WATCH_SECONDS, self._watch)
        gc.freeze()  # the children then share what is loaded
        worker.start()
        return int(worker.exitcode or 0)

    def _watch(self) -> None:
        try:
            with self._database.read() as connection:
                has_work = leases.has_work(connection)
        except OUTAGES as error:
            log.warning("The database did not answer: %s", first_line(error))
        else:
            if has_work:
                self._broker.wake_workers()

    def _become_child(self) -> None:
        os.nice(5)  # below an API on the same host
        self._dismisser.close()
        follow_pipe(self._dismissal, on_nudge=lambda: None, on_dismissal=self._stopped.set)
        self._own_broker = Broker(self._settings)
        self._runner = self._new_runner()
