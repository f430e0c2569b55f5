"""The admin key that a service without configured keys makes for itself, and where such a service may live."""

import ipaddress
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from tailcast_service.core.settings import Settings

KEY_FILE = "admin.key"


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def stored_key(settings: Settings) -> str | None:
    try:
        return (settings.data_dir / KEY_FILE).read_text().strip() or None
    except OSError:
        return None


def admin_keys(settings: Settings) -> tuple[str, ...]:
    """The configured ones or, where no key of any kind is set, the one in the data folder."""
    if settings.has_keys:
        return settings.admin_keys
    return (stored_key(settings) or _generate_key(settings.private_dir() / KEY_FILE),)


def _generate_key(path: Path) -> str:
    with suppress(FileNotFoundError):
        if not path.read_text().strip():
            path.unlink()
    # Linking a finished file (mode 0600) into place gives processes that start together the same key.
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
        print(secrets.token_hex(32), file=draft, flush=True)
        os.link(draft.name, path)
    return path.read_text().strip()
