"""From an upload's bytes to the file inside it, within the limits."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from tailcast.errors import InputError, TailcastError
from tailcast.readers.limits import ReadLimits

_BLOCK = 1 << 20
_HELD_ON_TRUST = 32 * _BLOCK
_DEEPEST_PACKING = 3


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into an error that the user can act on."""
    try:
        yield
    except (TailcastError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust extension is no `Exception`.
        raise InputError(
            "damaged_file", f"The {kind} file is cut short, damaged or locked. Save it again and resend it."
        ) from error


def unpack(content: bytes, limits: ReadLimits) -> bytes:
    """The file inside gzip or zip, if it is packed. A workbook, which is itself a zip, stays as it is."""
    limits.check_bytes(len(content))
    for _ in range(_DEEPEST_PACKING + 1):
        if content.startswith(b"\x1f\x8b"):
            with damage_reported("gzip"), gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
                content = read_within(stream, limits)
        elif content.startswith(b"PK\x03\x04"):
            with damage_reported("zip or xlsx"), zipfile.ZipFile(io.BytesIO(content)) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    return content
                with archive.open(_only_file(archive)) as member:
                    content = read_within(member, limits)
        else:
            return content
    raise unsupported("is packed many times over")


def read_within(stream: IO[bytes] | gzip.GzipFile, limits: ReadLimits) -> bytes:
    """All of `stream`, unless it passes the limit. A long one is measured before it is held, as it may be a bomb."""
    unpacked = io.BytesIO()
    while block := stream.read(_BLOCK):
        limits.check_bytes(unpacked.tell() + len(block))
        unpacked.write(block)
        if unpacked.tell() == _HELD_ON_TRUST:
            while stream.read(_BLOCK):
                limits.check_bytes(stream.tell())
            stream.seek(_HELD_ON_TRUST)
    return unpacked.getvalue()


def _only_file(archive: zipfile.ZipFile) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        raise unsupported(f"is a zip archive of {len(names)} files")
    return names[0]


def unsupported(what: str) -> InputError:
    return InputError("unsupported_format", f"The upload {what}. Send one CSV, TSV, xlsx, Parquet or JSON file.")
