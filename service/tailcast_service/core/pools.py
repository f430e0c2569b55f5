"""How requests get threads, so that heavy ones neither block the event loop nor crowd out light ones."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Generic, TypeVar

from starlette.concurrency import run_in_threadpool

from tailcast_service.core.errors import BusyError
from tailcast_service.core.settings import Settings

Item = TypeVar("Item")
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


class Gatherer(Generic[Item, Result]):
    """Light work that arrives in one turn of the event loop goes to a thread together, and shares its SQL."""

    def __init__(self, compute: Callable[[list[Item]], list[Result]]) -> None:
        self._compute = compute
        self._items: list[Item] = []
        self._next: asyncio.Task[list[Result]] | None = None

    async def run(self, item: Item) -> Result:
        self._next = self._next or asyncio.create_task(self._run_gathered())
        place = len(self._items)
        self._items.append(item)
        return (await asyncio.shield(self._next))[place]  # a caller that is cancelled leaves the others their results

    async def _run_gathered(self) -> list[Result]:
        items, self._items, self._next = self._items, [], None
        return await run_in_threadpool(self._compute, items)


class Pools:
    def __init__(self, settings: Settings) -> None:
        self.simulations = Pool("simulations", settings.simulation_threads, settings.simulation_queue)
        self.uploads = Pool("uploads", threads=2, queue=64)
