"""How commands talk to a running service, and how they end."""

import secrets
import time
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import urlsplit

import httpx2

from tailcast_service.cli.output import progress_bar
from tailcast_service.core.keys import is_loopback, stored_key
from tailcast_service.core.settings import Settings

FAILED = 1
"""The service refused the request, or a part of it failed."""
USAGE = 2
UNAVAILABLE = 3
"""The service cannot be reached or started, or does not accept the key."""

_BUSY_TRIES = 5
_OUTAGE_TRIES = 30


class CommandError(Exception):
    def __init__(self, message: str, exit_code: int, problem: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.exit_code = exit_code
        self.problem = problem or {"detail": message}


class Client:
    def __init__(self, url: str, key: str | None) -> None:
        self._url = url
        self._http = httpx2.Client(
            base_url=url,
            headers={b"Authorization": f"Bearer {key}".encode()} if key else {},
            timeout=httpx2.Timeout(3600, connect=5),
            trust_env=not _is_local(url),  # no proxy can reach our loopback
        )

    @classmethod
    def from_settings(cls) -> "Client":
        """The generated key goes only to this machine."""
        settings = Settings()
        try:
            return cls(settings.url, settings.key or (stored_key(settings) if _is_local(settings.url) else None))
        except (ValueError, httpx2.InvalidURL):
            raise CommandError("TAILCAST_URL must look like http://127.0.0.1:8000.", USAGE) from None

    def call(self, method: str, path: str, params: Mapping[str, Any] | None = None, **body: Any) -> Any:
        """The reply's JSON. Parameters that are None are left out, and a busy service is asked again."""
        return self._content(self._send(method, path, params, **body))

    def download(self, path: str, params: Mapping[str, Any]) -> bytes:
        """A reply that is a file."""
        response = self._send("GET", path, params)
        if not response.is_success:
            self._content(response)
        return response.content

    def _send(self, method: str, path: str, params: Mapping[str, Any] | None, **body: Any) -> httpx2.Response:
        for tries_left in reversed(range(_BUSY_TRIES)):
            try:
                response = self._http.request(method, path, params=given(params or {}), **body)
            except httpx2.TransportError as error:
                raise CommandError(
                    f"No answer from {self._url}: {error}. Start `tailcast serve`, or set TAILCAST_URL.",
                    UNAVAILABLE,
                ) from None
            if response.status_code != 503 or not tries_left:
                break
            time.sleep(1)
        return response

    def wait_until_ready(self) -> None:
        with progress_bar() as bar:
            line = bar.add_task("Starting", total=None)
            while (response := self._http.get("/readyz")).json().get("code") == "warming_up":
                bar.update(line, description=response.json()["detail"])
                time.sleep(0.1)

    def items(self, path: str) -> Iterator[Any]:
        """Every item of a paged list."""
        page = self.call("GET", path)
        yield from page["items"]
        while page["next_cursor"]:
            page = self.call("GET", path, {"cursor": page["next_cursor"]})
            yield from page["items"]

    def submit(self, path: str, request: Mapping[str, Any]) -> Any:
        """Start a job. The key keeps a repeated call from starting a second one."""
        return self.call("POST", path, json=given(request), headers={"Idempotency-Key": secrets.token_hex()})

    def finished(self, job: Any, label: str) -> Any:
        """The job once it has ended, with a progress bar until then."""
        with progress_bar() as bar:
            line = bar.add_task(label, total=1)
            while job["status"] in ("queued", "running"):
                bar.update(line, completed=job["progress"]["share"])
                # Each reply holds all the results so far, so a large job is asked less often.
                wait = 60 if bar.disable else min(0.5 + job["progress"]["total"] / 2000, 60)
                job = self._job(job["id"], wait)
        return job

    def _job(self, job_id: str, wait: float) -> Any:
        """A job outlives a restart of the service or its database, so waiting for it does too."""
        for _ in range(_OUTAGE_TRIES):
            try:
                return self.call("GET", f"/v1/jobs/{job_id}", {"wait": wait})
            except CommandError as error:
                if error.exit_code != UNAVAILABLE or error.problem.get("status") in (401, 403):
                    raise
                time.sleep(2)
        return self.call("GET", f"/v1/jobs/{job_id}")

    def _content(self, response: httpx2.Response) -> Any:
        status = response.status_code
        try:
            content = response.json()
            detail = None if response.is_success else content["detail"]
        except (ValueError, KeyError, TypeError):
            message = f"{self._url} answered {status}, but not as tailcast does. Check TAILCAST_URL."
            raise CommandError(message, UNAVAILABLE) from None
        if detail is None:
            return content
        if status in (401, 403):
            raise CommandError(f"{detail} The commands take the key from TAILCAST_KEY.", UNAVAILABLE, content)
        raise CommandError(detail, UNAVAILABLE if status >= 500 else FAILED, content)


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without the options that were left out, so that the service's defaults apply."""
    return {name: value for name, value in values.items() if value is not None}


def _is_local(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname or "")
