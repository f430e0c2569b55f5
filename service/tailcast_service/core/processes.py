"""Child processes that end with their parent, and the set-up that every tailcast process shares."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from tailcast_service.core.settings import Settings

# Our matrices are small and our parallelism is by task, so BLAS threads would only fight each other.
ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
# Arrow's own allocator would hold on to the memory of every file that was read.
LEAN_ARROW = {"ARROW_DEFAULT_MEMORY_POOL": "system"}

_GRACE_SECONDS = 3


def configure_logging(settings: Settings) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("tailcast_service").setLevel(settings.log_level.upper())


class Child:
    """Runs a module, which must call `join_parent`. Its standard input carries the settings, then nudges."""

    def __init__(self, module: str, settings: Settings, *arguments: str) -> None:
        reader, self._pipe = os.pipe()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=reader,
            stdout=subprocess.DEVNULL,
            env=os.environ | ONE_BLAS_THREAD,
            process_group=0,  # Ctrl-C is for the parent, which ends its children in good order
        )
        os.close(reader)
        with suppress(OSError):
            os.write(self._pipe, settings.model_dump_json().encode() + b"\n")
        os.set_blocking(self._pipe, False)

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def nudge(self) -> None:
        with suppress(OSError):
            os.write(self._pipe, b".")

    def dismiss(self) -> None:
        """Tell the child to end. The death of this process would say the same. Call it once."""
        os.close(self._pipe)

    def wait(self) -> None:
        try:
            self._process.wait(_GRACE_SECONDS + 1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def join_parent(niceness: int, on_nudge: Callable[[], None], on_dismissal: Callable[[], None]) -> Settings:
    """The child's side. It has a few seconds after `on_dismissal` to end by itself."""
    if hasattr(os, "nice"):
        os.nice(niceness)
    pipe = os.fdopen(sys.stdin.fileno(), "rb", buffering=0, closefd=False)
    settings = Settings.model_validate_json(pipe.readline())
    configure_logging(settings)

    def listen() -> None:
        while pipe.read(4096):
            on_nudge()
        on_dismissal()
        time.sleep(_GRACE_SECONDS)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    return settings
