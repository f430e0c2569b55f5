"""Compiling kernels before requests need them. Run as a module, it compiles every model's."""

import logging
import os
import threading
import time

import sqlalchemy as sa

from tailcast.market.calendar import calendar_of
from tailcast.models.catalogue import MODELS
from tailcast_service.core.database import Database
from tailcast_service.core.errors import BusyError
from tailcast_service.core.processes import Child, join_parent
from tailcast_service.core.schemas import DEFAULT_MODEL
from tailcast_service.core.settings import Settings
from tailcast_service.fits import repository
from tailcast_service.marketdata import instruments

log = logging.getLogger(__name__)


class WarmUp:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings = settings
        self._database = database
        self._step = "Starting"
        self.done = threading.Event()
        with database.read() as connection:
            self._models = list(dict.fromkeys([DEFAULT_MODEL, *repository.active_models(connection)]))
            self._calendars = instruments.declared_calendars(connection)

    def run(self, stopped: threading.Event) -> None:
        """The models in use here and now; then the rest in a child, which keeps the compiler's memory."""
        started = time.monotonic()
        for count, name in enumerate(self._models, 1):
            if stopped.is_set():
                return
            self._step = f"Preparing kernels, {count} of {len(self._models)}: {name}"
            log.info("%s (compiled on first use, then cached)", self._step)
            MODELS[name].warm_up()
        log.info("Ready after %.1f s", time.monotonic() - started)
        self.done.set()
        for code in self._calendars:
            calendar_of(code)
        if self._settings.precompile and not stopped.is_set():
            child = Child(__name__, self._settings)
            while child.exit_code is None and not stopped.wait(1):
                pass
            child.dismiss()
            child.wait()

    def require_ready(self) -> None:
        with self._database.read() as connection:
            connection.execute(sa.select(1))
        if not self.done.is_set():
            raise BusyError("warming_up", f"{self._step}.")


if __name__ == "__main__":
    join_parent(niceness=19, on_nudge=lambda: None, on_dismissal=lambda: os._exit(0))
    for model in MODELS.values():
        model.warm_up()
