"""Every error leaves as RFC 9457 `application/problem+json`."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any, TypeVar

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from tailcast.errors import BookError, InputError, TailcastError
from tailcast_service.core.database import OUTAGES
from tailcast_service.core.errors import status_of
from tailcast_service.core.logs import first_line
from tailcast_service.core.schemas import FailedSymbol, Failure

Checked = TypeVar("Checked", bound=BaseModel)

MEDIA_TYPE = "application/problem+json"
_MOST_NAMED = 10

log = logging.getLogger(__name__)


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="Stable, for programs.", examples=["unknown_symbol"])
    detail: str = Field(description="The cause and the remedy, for people.")
    failed: list[FailedSymbol] | None = Field(default=None, description="Of a book, or a file with no good symbol.")


class NothingStoredError(InputError):
    """Every symbol of an upload failed."""

    def __init__(self, failed: list[FailedSymbol]) -> None:
        named = " ".join(f"{each.symbol}: {each.error.message}" for each in failed[:_MOST_NAMED])
        super().__init__(failed[0].error.code, f"Nothing was stored. {named}")
        self.failed = failed


def problem(
    status: int,
    code: str,
    detail: str,
    headers: Mapping[str, str] | None = None,
    failed: list[FailedSymbol] | None = None,
) -> Response:
    body = Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail, failed=failed)
    headers = {"Retry-After": "1"} if status == 503 else headers
    return Response(body.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)


def invalid_request(errors: Sequence[Mapping[str, Any]]) -> InputError:
    """Pydantic's findings by field. The input is not echoed: it may be huge, or not valid as JSON."""
    findings = []
    for error in errors[:_MOST_NAMED]:
        field = ".".join(str(part)[:80] for part in error["loc"] if part not in ("body", "query", "path"))
        reason = error["msg"].removeprefix("Value error, ").rstrip(".")
        if error["type"] == "extra_forbidden":
            reason = "This route has no such field; see /docs"
        findings.append(f"{field or 'request'}: {reason}.")
    cause = errors[0].get("ctx", {}).get("error")
    return InputError(cause.code if isinstance(cause, InputError) else "invalid_request", " ".join(findings))


def validated(kind: type[Checked], values: object) -> Checked:
    """For what FastAPI has not checked, such as one row of a batch. It is refused as a request would be."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


def install_handlers(app: FastAPI) -> None:
    for kind in (TailcastError, RequestValidationError, HTTPException, ClientDisconnect, *OUTAGES):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = invalid_request(error.errors())
    if isinstance(error, TailcastError):
        failed = error.failed if isinstance(error, NothingStoredError) else None
        if isinstance(error, BookError):
            failed = [FailedSymbol(symbol=symbol, error=Failure.of(cause)) for symbol, cause in error.failed]
        return problem(status_of(error), error.code, error.message, failed=failed)
    if isinstance(error, HTTPException):
        detail = f"{error.detail}. The routes are listed at /docs."
        return problem(error.status_code, HTTPStatus(error.status_code).name.lower(), detail, error.headers)
    if isinstance(error, ClientDisconnect):
        return problem(400, "incomplete_body", "The connection closed before the body was complete.")
    log.warning("The database did not answer: %s", first_line(error))
    return problem(503, "database_unavailable", "The database is unreachable or busy. Try again shortly.")
