"""What separates the cells of a text file."""

import csv
import re
from collections.abc import Sequence

from tailcast.readers.layout.census import Census
from tailcast.readers.layout.grid import Row

SEPARATORS = "\t;|,"  # On a tie the comma loses, since it also occurs inside numbers and dates.
_SNIFFED_ROWS = 40


def find_separator(lines: Sequence[str]) -> str | None:
    """The separator that leaves the most cells readable as dates, numbers and known names."""
    if lines and (declared := re.match(r'"?sep=([!#-~\t])', lines[0], re.IGNORECASE)):
        return declared[1]
    sample = [line[:2000] for line in (*lines[:_SNIFFED_ROWS], *lines[_SNIFFED_ROWS:][-10:])]
    text = "".join(sample)

    def score(rows: Sequence[Row]) -> int:
        return sum(seen.values + seen.known for seen in (Census.of(row) for row in rows if len(row) > 1))

    present = [mark for mark in SEPARATORS if mark in text]
    if len(present) == 1 and " " not in text:
        return present[0]
    scores = {mark: score([next(csv.reader([line], delimiter=mark)) for line in sample]) for mark in present}
    best = max(scores, key=scores.__getitem__, default=",")
    spaced = [line.split() for line in sample if not re.search(r'[\t;|"]|,\D', line)]
    return None if score(spaced) > 1.5 * scores.get(best, 0) + 1 else best


def spaces_to_tabs(content: bytes) -> bytes:
    content = re.sub(rb"(?m)^ +|(?<! ) ++(?=\r|$)", b"", content)
    return re.sub(rb"(?<! ) ++(?!\d\d?:\d\d)", b"\t", re.sub(rb"(?i)\b(adj) (close)", rb"\1_\2", content))
