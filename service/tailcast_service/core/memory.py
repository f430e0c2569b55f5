"""Keeps a serving process small: bounds the request bodies that it holds, and gives back what large ones took."""

import ctypes
import gc
import platform

from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tailcast_service.core.errors import BusyError
from tailcast_service.core.settings import MIB, Settings

_M_ARENA_MAX = -8
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def use_one_heap() -> None:
    """Call it before any thread starts. glibc would give each a heap of its own, whose top it seldom returns."""
    if _GLIBC:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def return_free_memory() -> None:
    gc.collect()
    if _GLIBC:
        _GLIBC.malloc_trim(0)


class BodyBudget:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._free = 2 * max(settings.max_upload_bytes, settings.max_json_bytes, 16 * MIB)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST":
            await self._app(scope, receive, send)
            return
        held = 0

        async def receive_within_budget() -> Message:
            nonlocal held
            message = await receive()
            size = len(message.get("body", b""))
            held += size
            self._free -= size
            if self._free < 0 and held > MIB:  # small requests go on beside large uploads
                raise BusyError("busy", "Too many large requests are under way. Try again shortly.")
            return message

        try:
            await self._app(scope, receive_within_budget, send)
        finally:
            self._free += held
        if held > MIB:
            await run_in_threadpool(return_free_memory)
