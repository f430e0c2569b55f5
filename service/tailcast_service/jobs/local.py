"""Worker processes beside the API, for a service that runs on its own."""

import logging
import threading

from tailcast_service.core.processes import Child
from tailcast_service.core.settings import Settings

log = logging.getLogger(__name__)


class LocalWorkers:
    def __init__(self, module: str, settings: Settings) -> None:
        self._module = module
        self._settings = settings
        self._children: list[Child] = []
        self._lock = threading.Lock()

    def nudge(self) -> None:
        """Spare idle workers the wait for their next look at the queue."""
        with self._lock:
            for child in self._children:
                child.nudge()

    def supervise(self, stopped: threading.Event) -> None:
        """Keep the workers running until `stopped`; they then hand back their tasks and end."""
        while not stopped.is_set():
            with self._lock:
                for child in [child for child in self._children if child.exit_code is not None]:
                    log.warning("A worker ended with code %s, and is replaced", child.exit_code)
                    child.dismiss()
                    self._children.remove(child)
                while len(self._children) < self._settings.local_workers:
                    self._children.append(Child(self._module, self._settings))
            stopped.wait(1)
        with self._lock:
            children, self._children = self._children, []
        for child in children:
            child.dismiss()
        for child in children:
            child.wait()
