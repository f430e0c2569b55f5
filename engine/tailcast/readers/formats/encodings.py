"""From any text encoding to UTF-8."""

import codecs
import re

from tailcast.notices import Notice
from tailcast.readers.cells.roles import role_of
from tailcast.readers.formats.packing import damage_reported, unsupported

_BLOCK = 1 << 20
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
