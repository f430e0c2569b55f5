"""The commands that run the service itself."""

import gc
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from tailcast_service.cli.client import UNAVAILABLE, USAGE, CommandError
from tailcast_service.cli.output import say
from tailcast_service.core.keys import KEY_FILE, is_loopback
from tailcast_service.core.processes import configure_logging
from tailcast_service.core.settings import Settings

if TYPE_CHECKING:
    import uvicorn

Host = Annotated[str, typer.Option(help="The address to listen on. Other than loopback, it takes keys.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]

log = logging.getLogger(__name__)


def serve(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Serve the API. With no settings: SQLite, an in-process cache and local workers."""
    settings = Settings()
    with listening(settings, host, port) as listener:
        server = build_server(settings)
        log.info("Serving on %s, with docs at /docs", url_of(listener))
        if not settings.has_keys:
            log.info("The admin key is in %s", settings.data_dir / KEY_FILE)
        run(server, listener)


def migrate() -> None:
    """Bring the database's schema up to this version."""
    from tailcast_service.core import schema
    from tailcast_service.core.database import Database

    with _storage_errors():
        schema.migrate(Database(Settings()))
    say("The schema is up to date.")


def listening(settings: Settings, host: str, port: int) -> socket.socket:
    if not settings.has_keys and not is_loopback(host):
        message = f"Without keys, tailcast listens on loopback only. Set TAILCAST_ADMIN_KEYS to use {host}."
        raise CommandError(message, USAGE)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        message = f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        raise CommandError(message, UNAVAILABLE) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def build_server(settings: Settings) -> "uvicorn.Server":
    # What is built here lives for ever. Collecting would slow the start, and later stall requests.
    gc.disable()
    import uvicorn

    from tailcast_service.app import create_app

    configure_logging(settings)
    with _storage_errors():
        app = create_app(settings)
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(
        app, log_config=None, access_log=False, ws="none", server_header=False, timeout_graceful_shutdown=20
    )
    return uvicorn.Server(config)


def run(server: "uvicorn.Server", listener: socket.socket) -> None:
    with suppress(KeyboardInterrupt):
        server.run([listener])


@contextmanager
def _storage_errors() -> Iterator[None]:
    from sqlalchemy.exc import DatabaseError

    try:
        yield
    except DatabaseError as error:
        cause = str(error.orig).partition("\n")[0]
        message = f"The database cannot be used: {cause}. Check TAILCAST_DATABASE_URL or TAILCAST_DATA_DIR."
        raise CommandError(message, UNAVAILABLE) from None
    except OSError as error:
        message = f"The data folder cannot be used: {error}. Set TAILCAST_DATA_DIR to a writable one."
        raise CommandError(message, UNAVAILABLE) from None
