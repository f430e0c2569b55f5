"""What a row holds, which tells data from titles, headers and footers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from tailcast.readers.cells.numbers import is_missing, is_number
from tailcast.readers.cells.roles import role_of
from tailcast.readers.cells.spellings import is_date
from tailcast.readers.layout.grid import Header, Row

_Cell = TypeVar("_Cell")

EDGE_CELLS = 24


@dataclass(frozen=True, slots=True)
class Census:
    """What a row holds. Of a very wide row, only the two ends are looked at."""

    filled: int
    dates: int
    numbers: int
    known: int

    @classmethod
    def of(cls, row: Row) -> "Census":
        cells = [cell for cell in map(str.strip, edges(row)) if cell]
        dates = numbers = known = 0
        for cell in cells:
            if len(cell) != 8 and is_number(cell):  # Only eight digits can be both, and is_date is slow.
                numbers += 1
            elif is_date(cell):
                dates += 1
            elif is_number(cell):
                numbers += 1
            else:
                known += role_of(cell) not in (None, "total")
        return cls(len(cells), dates, numbers, known)

    @property
    def values(self) -> int:
        return self.dates + self.numbers


def edges(row: Sequence[_Cell]) -> Sequence[_Cell]:
    return row if len(row) <= 2 * EDGE_CELLS else [*row[:EDGE_CELLS], *row[-EDGE_CELLS:]]


def is_total(label: str, header: Header) -> bool:
    """In a list, SUM and AVG are tickers."""
    return role_of(label) == "total" and not (header.is_list and label.isupper() and len(label.strip()) < len("TOTAL"))


def is_comment(row: Row) -> bool:
    first = row[0].strip() if row else ""
    return first.startswith(("# ", "//", "```")) or (
        first.startswith("#") and not is_missing(first) and not any(map(str.strip, row[1:]))
    )
