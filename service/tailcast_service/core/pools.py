"""Threads for heavy requests, so that they neither block the event loop nor crowd out light ones."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from tailcast_service.core.errors import BusyError
from tailcast_service.core.settings import Settings

Result = TypeVar("Result")


class Pool:
    """A few threads and a bounded queue. Work beyond that is refused at once."""

    def __init__(self, work: str, threads: int, queue: int) -> None:
        self._work = work
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix=work)
        self._places = threading.Semaphore(threads + queue)

    async def run(self, compute: Callable[[], Result]) -> Result:
        if not self._places.acquire(blocking=False):
            raise BusyError("busy", f"Too many {self._work} are under way. Try again shortly.")
        future = self._executor.submit(copy_context().run, compute)  # for the log's request id
        future.add_done_callback(lambda _: self._places.release())
        return await asyncio.wrap_future(future)


class Pools:
    def __init__(self, settings: Settings) -> None:
        self.simulations = Pool("simulations", settings.simulation_threads, settings.simulation_queue)
        self.uploads = Pool("uploads", threads=2, queue=64)
