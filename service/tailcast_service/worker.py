"""The kinds of job, and the process that runs them. A new kind is one line in `HANDLERS`."""

import signal
import threading
from collections.abc import Mapping

from tailcast_service.core.database import Database
from tailcast_service.core.processes import join_parent
from tailcast_service.fits import refits
from tailcast_service.jobs.runner import Handler, Runner
from tailcast_service.options import calibrations

HANDLERS: Mapping[str, Handler] = {
    refits.KIND: refits.RefitWork,
    calibrations.KIND: calibrations.CalibrationWork,
}


def run_local_worker() -> None:
    nudged, stopped = threading.Event(), threading.Event()

    def stop(*signal_details: object) -> None:
        stopped.set()

    # Below the API in priority, so that a refit does not slow answers down.
    settings = join_parent(niceness=5, on_nudge=nudged.set, on_dismissal=stop)
    signal.signal(signal.SIGTERM, stop)
    database = Database(settings, idle_seconds=settings.lease_seconds)
    Runner(database, HANDLERS, settings.lease_seconds).run(nudged, stopped)


if __name__ == "__main__":
    run_local_worker()
