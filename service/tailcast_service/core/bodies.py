"""Request bodies, read within the stated limits."""

import io
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic_core import from_json
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from tailcast.errors import InputError, LimitError
from tailcast.readers.formats.json_size import check_structure
from tailcast.readers.formats.packing import unpack
from tailcast.readers.limits import ReadLimits
from tailcast_service.core.problems import validated
from tailcast_service.core.schemas import Input
from tailcast_service.core.settings import MIB, Settings

Query = TypeVar("Query", bound=Input)

_FILE = {"type": "string", "format": "binary"}
UPLOAD_BODY = {
    "requestBody": {
        "required": True,
        "description": "CSV, TSV, xlsx, Parquet or JSON rows, gzipped or not.",
        "content": {
            "application/octet-stream": {"schema": _FILE},
            "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE}}},
            "application/json": {"schema": {"type": "array", "items": {"type": "object"}}},
        },
    }
}
"""The `openapi_extra` of a route that calls `read_upload`."""


@dataclass(frozen=True)
class Upload:
    content: bytes
    limits: ReadLimits


async def read_upload(
    request: Request, query: Query, settings: Settings, max_bytes: int | None = None
) -> tuple[Upload, Query]:
    """The file, from the body or a multipart form, and the query with that form's other fields added."""
    limits = _limits(settings, max_bytes)
    is_form = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    # A bare file stays packed while it waits its turn: the readers unpack it.
    content = await _read_body(request, limits.max_bytes, unpacked=is_form)
    if is_form:
        content, fields = await _read_form(request, content)
        query = validated(type(query), fields | query.model_dump(exclude_none=True, exclude_defaults=True))
    return Upload(content, limits), query


async def read_json(request: Request, settings: Settings) -> tuple[bytes, Any]:
    """The body and its value; None for an empty one."""
    content = await _read_body(request, settings.max_json_bytes)
    return content, await run_in_threadpool(_parse_json, content, _limits(settings)) if content else None


def _limits(settings: Settings, max_bytes: int | None = None) -> ReadLimits:
    return ReadLimits(max_bytes or settings.max_upload_bytes, settings.max_rows, settings.max_nesting)


async def _read_body(request: Request, limit: int, unpacked: bool = True) -> bytes:
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip"):
        raise InputError("unknown_encoding", "The Content-Encoding must be gzip, or absent.")
    _check_size(int(request.headers.get("content-length", 0)), limit)
    body = io.BytesIO()
    async for chunk in request.stream():
        _check_size(body.tell() + len(chunk), limit)
        body.write(chunk)
    if encoding == "gzip" and unpacked:
        return await run_in_threadpool(unpack, body.getvalue(), ReadLimits(max_bytes=limit))
    return body.getvalue()


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        message = f"The body is over the limit of {limit:,} bytes. Send it in several parts."
        raise LimitError("body_too_large", message)


async def _read_form(request: Request, content: bytes) -> tuple[bytes, dict[str, Any]]:
    async def pieces() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(content), MIB):
            yield content[start : start + MIB]

    remedy = "Send one file in the form, as in `curl -F file=@prices.csv`."
    try:
        form = await MultiPartParser(request.headers, pieces(), max_files=1, max_fields=32).parse()
    except (MultiPartException, ValueError) as error:
        raise InputError("unreadable_body", f"The form cannot be read: {error} {remedy}") from None
    try:
        files = [value for _, value in form.multi_items() if isinstance(value, UploadFile)]
        if not files:
            raise InputError("unreadable_body", remedy)
        return await files[0].read(), {name: value for name, value in form.items() if isinstance(value, str)}
    finally:
        await form.close()


def _parse_json(content: bytes, limits: ReadLimits) -> Any:
    check_structure(content, limits)
    try:
        return from_json(content.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise InputError("invalid_json", f"The body is not valid JSON: {error}.") from None
