"""From an upload's bytes to the file inside it, and from any text encoding to UTF-8."""

import codecs
import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from tailcast.errors import InputError, TailcastError
from tailcast.notices import Notice
from tailcast.readers.headers import role_of
from tailcast.readers.limits import ReadLimits

_BLOCK = 1 << 20
_HELD_ON_TRUST = 32 * _BLOCK
_DEEPEST_PACKING = 3
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 936, 932, 949, 950)),
    "mac_roman",
)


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


def to_utf8(content: bytes) -> tuple[bytes, list[Notice]]:
    """The text in UTF-8 without a byte-order mark, and a warning if its encoding had to be guessed."""
    if encoding := _wide_encoding(content):
        with damage_reported(encoding.upper()):
            content = content.decode(encoding).encode()
    content = content.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)  # Some tools add a second.
    if content.endswith((b"\x1a", b"\0")):  # The end-of-file mark of DOS, or padding.
        content = content.rstrip(b"\x1a\0")
    head = content[:4096]
    if head.startswith(b"%PDF") or len(re.findall(rb"[\0-\x08\x0e-\x1a]", head)) > 2 + len(head) // 50:
        raise unsupported("is neither text nor a known kind of table")
    if re.match(rb"\s*<(?:!doctype|html|\?xml|table|head|body)", head, re.IGNORECASE):
        raise unsupported("is a web page or XML, as a failed download often leaves")
    if content.isascii() or _is_utf8(content):
        return content, []
    text = content.decode(errors="surrogateescape")
    if len(_STRAY_BYTE.findall(text[:_BLOCK])) < len(re.findall("[\x80-\ud7ff]", text[:_BLOCK])) / 2:
        mended = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
        return mended.encode(), [Notice("encoding_guessed", "Some bytes are not UTF-8 and were read as cp1252.")]
    del text
    encoding = max(_CODE_PAGES, key=lambda page: _known_names(head.decode(page, "replace")))
    message = f"The file is not UTF-8 and was read as {encoding}. If names look wrong, save it as UTF-8."
    return content.decode(encoding, "replace").encode(), [Notice("encoding_guessed", message)]


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > 2 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 2 * odd.count(0):
        return "utf-16-be"
    return None


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BLOCK):
            decoder.decode(content[start : start + _BLOCK], final=start + _BLOCK >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _known_names(text: str) -> int:
    """The right code page is the one under which the header makes sense."""
    names = re.split(r'[,;\t|"\r\n]', text)
    return sum(not name.isascii() and "\ufffd" not in name and role_of(name) is not None for name in names)
