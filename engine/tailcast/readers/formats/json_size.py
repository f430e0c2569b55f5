"""The limits on a JSON document. Request bodies are held to them too, so this imports none of the readers."""

import re

import numpy as np

from tailcast.readers.limits import ReadLimits

CELLS_PER_VALUE = 5  # A Python object takes the memory of about five cells of a column.
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in b"[]{}")


def check_structure(content: bytes, limits: ReadLimits) -> None:
    """Measure the document before it becomes Python objects, which take many times its size."""
    bare = _STRING.sub(b"", content)
    brackets = np.frombuffer(bare.translate(None, _NOT_BRACKETS), np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    limits.check_nesting(int(np.cumsum(2 * opens.view(np.int8) - 1, dtype=np.int32).max(initial=0)))
    limits.check_cells(CELLS_PER_VALUE * (bare.count(b",") + len(brackets) // 2))
