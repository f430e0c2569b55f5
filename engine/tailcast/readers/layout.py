"""Where the table is in a file: below its titles, under its header, above its footer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailcast.arrays import IntArray
from tailcast.errors import InputError
from tailcast.notices import Notice
from tailcast.readers.headers import name_key, role_of
from tailcast.readers.numbers import is_missing, is_number
from tailcast.readers.spellings import is_date
from tailcast.readers.wording import counted, quoted

Row = Sequence[str]
_Cell = TypeVar("_Cell")

HEAD_ROWS = 200
"""The header must come within this many rows."""

_FOOTER_ROWS = 100
_MOST_STRAY_ROWS = 100_000
_DATA_RUN = 4
_EDGE_CELLS = 24


@dataclass(frozen=True)
class Header:
    """`names` is empty if the file has no header. `start` counts the rows that come before the data.

    `labels` are further header rows, such as tickers under field names. `preamble` is every row above.
    """

    names: Row = ()
    labels: Sequence[Row] = ()
    preamble: Sequence[Row] = ()
    start: int = 0


@dataclass(frozen=True, eq=False)
class Grid:
    """A file's data as columns: of text, or typed if it was Parquet. `rows` numbers them as the user does."""

    header: Header
    columns: list[pa.ChunkedArray]
    rows: IntArray
    notices: list[Notice] = field(default_factory=list)
    point_is_decimal: bool = True

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, positions: IntArray | slice) -> Self:
        """The table with only these rows."""
        if isinstance(positions, slice):
            columns = [column[positions] for column in self.columns]
        else:
            indices = pa.array(positions)
            columns = [column.take(indices) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[positions])


@dataclass(frozen=True, slots=True)
class Census:
    """What a row holds. Of a very wide row, only the two ends are looked at."""

    filled: int
    dates: int
    numbers: int
    known: int

    @classmethod
    def of(cls, row: Row) -> "Census":
        cells = [cell for cell in map(str.strip, _edges(row)) if cell]
        dates = numbers = known = 0
        for cell in cells:
            if len(cell) != 8 and is_number(cell):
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


def _edges(row: Sequence[_Cell]) -> Sequence[_Cell]:
    return row if len(row) <= 2 * _EDGE_CELLS else [*row[:_EDGE_CELLS], *row[-_EDGE_CELLS:]]


def is_comment(row: Row) -> bool:
    first = row[0].strip() if row else ""
    return first.startswith(("# ", "//", "```")) or (
        first.startswith("#") and not is_missing(first) and not any(map(str.strip, row[1:]))
    )


def no_rows() -> InputError:
    return InputError("empty_file", "The file has no rows of data. Check the export that made it.")


def find_header(head: Sequence[Row]) -> Header:
    """The header is the row with the most known names among those that come before the data."""
    head = [[cell.strip() for cell in row] for row in head]
    census = _census_up_to_data(head)
    last_valued = max((at for at, seen in enumerate(census) if seen.values), default=len(head))
    candidates = [at for at in range(min(last_valued + 1, len(census))) if _may_be_header(head, at, census[at])]
    if not candidates:
        valued = [at for at, seen in enumerate(census) if seen.values and not is_comment(head[at])]
        if not valued:
            raise no_rows()
        start = next((at for at in valued if census[at].values > 1), valued[0])
        dated = [is_date(cell) for cell in _edges(head[start])]
        while start and any(dated) and [is_date(cell) for cell in _edges(head[start - 1])] == dated:
            start -= 1  # Dated like the data, so its missing or bad value must be reported.
        return Header(preamble=head[:start], start=start)

    best = max(candidates, key=lambda at: (_names_dates(head[at]), census[at].known, census[at].filled, at))
    at = head.index(head[best])
    start = at + 1
    while start < len(head) and _continues_header(head[start]):
        start += 1
    above = [head[at - 1]] if at and census[at - 1].filled and len(head[at - 1]) == len(head[at]) else []
    labels = [row for row in above + head[at + 1 : start] if any(row)]
    names = [name.removeprefix("# ") for name in head[at]]
    for row in labels:
        # pandas writes the name of the dates' column on a row of its own.
        for end in {0, min(len(row), len(names)) - 1}:
            if role_of(row[end]) == "date" and row.count("") >= len(row) - 2 and role_of(names[end]) != "date":
                names[end] = row[end]
    return Header(names, labels, head[:at], start)


def _census_up_to_data(head: Sequence[Row]) -> list[Census]:
    """Stop once the data have surely begun: titles, too, may hold numbers and dates."""
    census, run = [], 0
    for row in head:
        seen = Census.of(row)
        census.append(seen)
        only_values = seen.values == seen.filled
        run = run + 1 if seen.values and (seen.filled > 2 or only_values) else 0
        if run == _DATA_RUN or (only_values and seen.dates and seen.numbers):
            break
    return census


def _names_dates(row: Row) -> bool:
    names = [name for name in _edges(row) if name]
    return 2 * len(names) > len(_edges(row)) and len(names) > 1 and any(role_of(name) == "date" for name in names)


def _may_be_header(head: Sequence[Row], at: int, seen: Census) -> bool:
    row = head[at]
    below = head[at + 1] if at + 1 < len(head) else []
    if seen.dates or not seen.filled or (is_comment(row) and seen.known < 2):
        return False
    above_dates = bool(below) and is_date(below[0])
    if seen.numbers:  # Symbols may be numbers, as in Tokyo and Hong Kong.
        whole = all(cell.isdigit() for cell in _edges(row) if is_number(cell))
        heads_dates = above_dates and (role_of(row[0]) == "date" or (whole and not row[0]))
        return heads_dates or (whole and seen.known > 0)
    return seen.filled > 1 or seen.known > 0 or (above_dates and not row[0]) or len(below) == 1


def _continues_header(row: Row) -> bool:
    seen = Census.of(row)
    if not seen.filled:
        return True
    if "symbol" in (role_of(row[0]), role_of(row[-1])):
        return not seen.dates and not any(is_number(cell) and not cell.isdigit() for cell in _edges(row))
    if seen.values:
        return False
    rule = all(re.fullmatch(r"[-=:+ ]*", cell) for cell in row)
    return rule or role_of(row[0]) in ("date", "close") or not row[0]


def grid_from_rows(rows: Sequence[Row], first_row: int = 1) -> Grid:
    """The table in rows of text that are all equally long."""
    header = find_header(rows[:HEAD_ROWS])
    body = rows[header.start :]
    columns = [pa.chunked_array([cells], pa.string()) for cells in zip(*body, strict=True)]
    return Grid(header, columns, np.arange(len(body)) + first_row + header.start)


def without_strays(grid: Grid) -> Grid:
    """The table without its empty rows, comments, repeated headers and footer."""
    if not len(grid):
        raise no_rows()
    key, dated = _key_column(grid)
    # Data have a digit in the key column, so that only the other rows need a closer look.
    suspect = pc.invert(pc.match_substring_regex(grid.columns[key], r"\d"))
    for mark in ("#", "//"):
        suspect = pc.or_(suspect, pc.starts_with(grid.columns[0], mark))
    suspects = np.flatnonzero(suspect.to_numpy())
    keep = np.ones(len(grid), bool)
    skipped: dict[int, Row] = {}
    if len(suspects):
        cells = grid.select(suspects)
        blank = np.ones(len(suspects), bool)
        for column in cells.columns:
            blank &= pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy()
        keep[suspects[blank]] = False
        filled = np.flatnonzero(~blank)[:_MOST_STRAY_ROWS]
        names = [name_key(name) for name in grid.header.names[:_EDGE_CELLS]]
        first_data = int(suspect.to_numpy().argmin())
        for at, row in zip(suspects[filled], _edge_rows(cells, filled), strict=True):
            seen = Census.of(row)
            repeated = bool(names) and [name_key(cell) for cell in row[: len(names)]] == names
            prose = dated and not seen.values and (seen.filled == 1 or at < first_data)
            if repeated or prose or is_comment(row):
                keep[at], skipped[int(at)] = False, row

    tail = np.flatnonzero(keep)[-_FOOTER_ROWS:].copy()
    if len(tail):
        end = grid.select(slice(int(tail[0]), None))
        keys = end.columns[key].take(tail - tail[0]).to_pylist()
        for at, key_cell in zip(tail[::-1], keys[::-1], strict=True):
            if at == tail[0] or (dated and is_date(key_cell.strip())):
                break
            [row] = _edge_rows(end, np.array([at - tail[0]]))
            if not _is_footer(row, key_cell.strip(), dated):
                break
            keep[at], skipped[int(at)] = False, row

    kept = np.flatnonzero(keep)
    if not len(kept):
        raise no_rows()
    notices = [*grid.notices, _skipped_notice(grid, skipped)] if skipped else grid.notices
    if len(kept) < len(grid):
        unbroken = kept[-1] - kept[0] + 1 == len(kept)
        grid = grid.select(slice(int(kept[0]), int(kept[-1]) + 1) if unbroken else kept)
    return replace(grid, notices=notices)


def _edge_rows(grid: Grid, positions: IntArray) -> list[Row]:
    return list(zip(*(column.take(positions).to_pylist() for column in _edges(grid.columns)), strict=True))


def _key_column(grid: Grid) -> tuple[int, bool]:
    """The column that best tells data from other rows, and whether it holds dates."""
    positions = _edges(range(len(grid.columns)))
    samples = {at: [cell.strip() for cell in grid.columns[at][:8].to_pylist()] for at in positions}
    names = grid.header.names
    for at in positions:
        if at < len(names) and role_of(names[at]) == "date" and re.search(r"\d", "".join(samples[at])):
            return at, True
    dates = {at: sum(map(is_date, cells)) for at, cells in samples.items()}
    if any(dates.values()):
        return max(dates, key=dates.__getitem__), True
    return max(samples, key=lambda at: sum(map(is_number, samples[at]))), False


def _is_footer(row: Row, key_cell: str, dated: bool) -> bool:
    seen = Census.of(row)
    label = next((cell for cell in row if cell.strip()), "")
    if role_of(label) == "total" and not seen.dates:
        return True
    if not dated:
        return seen.filled == 1 and not seen.values and " " in label.strip()
    if not key_cell or is_missing(key_cell):
        return not seen.values
    # A mistyped date is no footer: it stays, to be refused with its row.
    words = re.findall(r"[^\W\d_]{3,}", key_cell)
    mistyped = re.search(r"\d", key_cell) and (not words or (len(words) == 1 and seen.numbers > 0))
    return not mistyped


def _skipped_notice(grid: Grid, skipped: dict[int, Row]) -> Notice:
    first = min(skipped)
    text = " ".join(cell for cell in skipped[first] if cell)
    return Notice(
        "rows_skipped",
        f"Skipped {counted(len(skipped), 'row')} of text or totals, from row {grid.rows[first]}: {quoted(text)}.",
    )
