"""Which of a file's first rows name its columns, and where its data begin."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from tailcast.readers.cells.numbers import is_number
from tailcast.readers.cells.roles import role_of
from tailcast.readers.cells.spellings import is_date
from tailcast.readers.layout.census import Census, edges, is_comment
from tailcast.readers.layout.grid import Grid, Header, HeaderTest, Row, no_rows

HEAD_ROWS = 200
"""The header must come within this many rows."""

_DATA_RUN = 4


def find_header(head: Sequence[Row], list_header: HeaderTest | None) -> Header:
    """The first row that passes `list_header`; failing that, the header of a dated table."""
    head = [[cell.strip() for cell in row] for row in head]
    for at, row in enumerate(head):
        if list_header and list_header(row):
            start = at + 1
            while start < len(head) and _is_rule(head[start]):
                start += 1
            return Header([name.removeprefix("# ") for name in row], (), head[:at], start, is_list=True)
    return _dated_header(head)


def _dated_header(head: Sequence[Row]) -> Header:
    """The row with the most known names among those that come before the data."""
    census = _census_up_to_data(head)
    last_valued = max((at for at, seen in enumerate(census) if seen.values), default=len(head))
    candidates = [at for at in range(min(last_valued + 1, len(census))) if _may_be_header(head, at, census[at])]
    if not candidates:
        valued = [at for at, seen in enumerate(census) if seen.values and not is_comment(head[at])]
        if not valued:
            raise no_rows()
        start = next((at for at in valued if census[at].values > 1), valued[0])
        dated = [is_date(cell) for cell in edges(head[start])]
        while start and any(dated) and [is_date(cell) for cell in edges(head[start - 1])] == dated:
            start -= 1  # Dated like the data, so its missing or bad value must be reported.
        return Header(preamble=head[:start], start=start)

    best = max(candidates, key=lambda at: (_names_dates(head[at]), census[at].known, census[at].filled, at))
    at = head.index(head[best])
    start = at + 1
    while start < len(head) and _continues_header(head[start]):
        start += 1
    above = [head[at - 1]] if at and census[at - 1].filled and len(head[at - 1]) == len(head[at]) else []
    labels = [row for row in (*above, *head[at + 1 : start]) if any(row)]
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
    names = [name for name in edges(row) if name]
    return 2 * len(names) > len(edges(row)) and len(names) > 1 and any(role_of(name) == "date" for name in names)


def _may_be_header(head: Sequence[Row], at: int, seen: Census) -> bool:
    row = head[at]
    below = head[at + 1] if at + 1 < len(head) else []
    if seen.dates or not seen.filled or (is_comment(row) and seen.known < 2):
        return False
    above_dates = bool(below) and is_date(below[0])
    if seen.numbers:  # Symbols may be numbers, as in Tokyo and Hong Kong.
        whole = all(cell.isdigit() for cell in edges(row) if is_number(cell))
        heads_dates = above_dates and (role_of(row[0]) == "date" or (whole and not row[0]))
        return heads_dates or (whole and seen.known > 0)
    return seen.filled > 1 or seen.known > 0 or (above_dates and not row[0]) or len(below) == 1


def _continues_header(row: Row) -> bool:
    seen = Census.of(row)
    if not seen.filled:
        return True
    if "symbol" in (role_of(row[0]), role_of(row[-1])):
        return not seen.dates and not any(is_number(cell) and not cell.isdigit() for cell in edges(row))
    if seen.values:
        return False
    return _is_rule(row) or role_of(row[0]) in ("date", "close") or not row[0]


def _is_rule(row: Row) -> bool:
    return all(re.fullmatch(r"[-=:+ ]*", cell) for cell in row)


def grid_from_rows(rows: Sequence[Row], list_header: HeaderTest | None = None, first_row: int = 1) -> Grid:
    """The table in rows of text that are all equally long."""
    header = find_header(rows[:HEAD_ROWS], list_header)
    body = rows[header.start :]
    columns = [pa.chunked_array([cells], pa.string()) for cells in zip(*body, strict=True)]
    return Grid(header, columns, np.arange(len(body)) + first_row + header.start)
