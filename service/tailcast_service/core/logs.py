"""The log: a line of JSON for each event, or plain text on a terminal. Pass fields as `extra=fields(...)`."""

import json
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

from tailcast_service.core.settings import Settings

_CONTEXT: ContextVar[Mapping[str, object] | None] = ContextVar("log_fields", default=None)


def configure_logging(settings: Settings) -> None:
    as_text = settings.log_format == "text" or (settings.log_format is None and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Text() if as_text else _Json())
    logging.basicConfig(handlers=[handler], force=True)
    logging.lastResort = handler  # the logger of Celery's process pool does not propagate
    logging.captureWarnings(True)
    logging.getLogger("tailcast_service").setLevel(settings.log_level.upper())


def fields(**values: object) -> dict[str, object]:
    return {"fields": {name: value for name, value in values.items() if value is not None}}


@contextmanager
def logged_with(**values: object) -> Iterator[None]:
    """Add these fields to every line that is logged within."""
    token = _CONTEXT.set(values)
    try:
        yield
    finally:
        _CONTEXT.reset(token)


def first_line(error: BaseException) -> str:
    """Database errors go on to quote their statement."""
    return str(error).partition("\n")[0]


def _fields_of(record: logging.LogRecord) -> dict[str, object]:
    return {**(_CONTEXT.get() or {}), **getattr(record, "fields", {})}


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "pid": record.process,
            **_fields_of(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        # As JSON, users' text can neither start a line nor steer the terminal.
        named = [f"{name}={json.dumps(value, default=str)}" for name, value in _fields_of(record).items()]
        return " ".join([self.formatTime(record, "%Y-%m-%d %H:%M:%S"), record.levelname, record.message, *named])
