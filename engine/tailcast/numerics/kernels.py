"""The two decorators behind all compiled code, and a disk cache that is never stale.

Kernels are serial and release the GIL; callers bring their own threads. Numba's own thread pools either abort on
concurrent calls or break across a fork.
"""

import hashlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fast-math would assume NaN away. Numpy's error model keeps divisions free of branches.
JIT_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (tailcast[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CONFIG_LOCK = threading.Lock()


def inline(function: Function) -> Function:
    """A plain Python function that kernels can call too, at no cost for the call."""
    return cast(Function, register_jitable(forceinline=True, **JIT_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile on the first call, and keep the result on disk. Call it with one signature only."""
    return _compiled(function, function.__module__)


def specialised_kernel(loop: Function, *, around: Callable[..., Any]) -> Function:
    """A kernel from a generic `loop` that closes over one model's functions, of which `around` is the main one.

    Those must be module-level `inline` functions: Numba's cache recognises no others in a closure.
    """
    loop.__qualname__ = f"{loop.__name__}.{around.__module__}.{around.__name__}"
    return _compiled(loop, loop.__module__, around.__module__)


def _compiled(function: Function, *modules: str) -> Function:
    folder = _cache_folder(modules)
    with _CONFIG_LOCK:
        configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            return cast(Function, numba.njit(cache=bool(folder), nogil=True, **JIT_OPTIONS)(function))
        finally:
            numba.config.CACHE_DIR = configured


@cache
def _cache_folder(modules: tuple[str, ...]) -> str:
    """A folder named after all the source that the kernels could inline, or "" if it cannot be written.

    Numba itself watches only a kernel's own file, and so serves old numbers after an edit to a step elsewhere.
    """
    files = [getattr(sys.modules.get(module), "__file__", None) for module in modules]
    if not all(files):
        return ""
    sources = _with_imports({Path(file) for file in files if file})
    digest = hashlib.sha256(b"".join(sorted(_source(path)[0] for path in sources))).hexdigest()[:16]
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("tailcast") / "kernels") / digest
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return ""
    return str(folder)


def _with_imports(files: set[Path]) -> set[Path]:
    imported = files.union(*(_source(path)[1] for path in files))
    return files if imported == files else _with_imports(imported)


@cache
def _source(path: Path) -> tuple[bytes, set[Path]]:
    """A file's digest, and the engine files that it imports."""
    text = path.read_text(encoding="utf-8")
    imported: set[Path] = set()
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.split(".")[1:])
        candidates = [base.with_suffix(".py")]
        if base.is_dir():
            candidates = [base / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
        imported.update(filter(Path.is_file, candidates))
    return hashlib.sha256(text.encode()).digest(), imported
