"""CSV and its kin. Python looks at the first rows and at irregular ones; Arrow parses all the rest."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tailcast.errors import InputError
from tailcast.notices import Notice
from tailcast.readers.headers import role_of
from tailcast.readers.layout import HEAD_ROWS, Census, Grid, Header, Row, find_header, is_comment, no_rows
from tailcast.readers.limits import ReadLimits
from tailcast.readers.spellings import is_date
from tailcast.readers.wording import counted, quoted

_SEPARATORS = "\t;|,"  # On a tie the comma loses, since it also occurs inside numbers and dates.
_HEAD_BYTES = 1 << 20
_SNIFFED_ROWS = 40
_SMALLEST_BLOCK = 1 << 20
_BLOCK_PER_COLUMN = 1 << 12
_MOST_IRREGULAR_ROWS = 200_000
_WHOLE_LINE_QUOTED = re.compile(r'"(?:[^"]|"")*+"\s*')
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\n|\r)|[^\r\n]+")


def read_delimited(content: bytes, limits: ReadLimits) -> Grid:
    """`content` is UTF-8."""
    if b"\r\r\n" in content[:_HEAD_BYTES]:
        content = content.replace(b"\r\r\n", b"\n")
    lines = _head_lines(content)
    limits.check_shape(0, max((line.count(mark) for line in lines[:3] for mark in _SEPARATORS), default=0))
    if len(lines) > 1 and all(_WHOLE_LINE_QUOTED.fullmatch(line) for line in lines if line.strip()):
        # A spreadsheet that expected another separator saves each line as one cell.
        content = re.sub(rb'(?m)^"|"(?=\r|$)', b"", content).replace(b'""', b'"')
        lines = _head_lines(content)
    separator = _find_separator(lines)
    if separator is None:
        content, separator = _spaces_to_tabs(content), "\t"
        lines = _head_lines(content)
    elif any(f'{separator} "' in line for line in lines):
        content = re.sub(rb"(?<=[%s]) +\"" % separator.encode(), b'"', content)
        lines = _head_lines(content)

    head, ends = _parse_lines(lines, separator)
    header = find_header(head)
    widths = Counter(len(row) for row in head[header.start :] if any(row) and not is_comment(row))
    if not widths:
        raise no_rows()
    named = len(header.names)
    # In a short file a footer could outvote the data, so a width that agrees with the header counts double.
    width = max(widths, key=lambda count: (widths[count] * (1 + (count == named)), count))
    finished = content.endswith((b"\n", b"\r"))
    line_count = content.count(b"\n") + (not finished)
    if b"\r" in content:
        line_count += content.count(b"\r") - content.count(b"\r\n")
    limits.check_shape(line_count - header.start, max(width, named))

    offset = sum(len(line.encode()) for line in lines[: ends[header.start - 1]]) if header.start else 0
    grid, irregular = _parse_body(content, offset, separator, width, header)
    if b'"' in content and header.start + len(grid) + len(irregular) < line_count:
        _refuse_swallowed_rows(grid, irregular, separator)
    grid = _with_irregular(_aligned(grid, separator), irregular, separator, finished)
    grid = grid if finished else _with_last_cell_checked(grid)
    return replace(grid, point_is_decimal=separator == ",")


def _head_lines(content: bytes) -> list[str]:
    lines: list[str] = []
    for line in _LINE.finditer(content):
        if len(lines) == HEAD_ROWS or (line.start() > _HEAD_BYTES and len(lines) > 8):
            break
        lines.append(line[0].decode())
    return lines


def _parse_lines(lines: Sequence[str], separator: str) -> tuple[list[Row], list[int]]:
    """The rows, and the count of lines up to the end of each."""
    reader = csv.reader(lines, delimiter=separator)
    rows: list[Row] = []
    ends = []
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error as error:
        raise InputError(
            "unreadable_row", f"A cell on line {reader.line_num} is too long. Check the file's quotes."
        ) from error
    return rows, ends


def _find_separator(lines: Sequence[str]) -> str | None:
    """The separator that leaves the most cells readable as dates, numbers and known names."""
    if lines and (declared := re.match(r'"?sep=([!#-~\t])', lines[0], re.IGNORECASE)):
        return declared[1]
    sample = [line[:2000] for line in (*lines[:_SNIFFED_ROWS], *lines[_SNIFFED_ROWS:][-10:])]
    text = "".join(sample)

    def score(rows: Sequence[Row]) -> int:
        return sum(seen.values + seen.known for seen in (Census.of(row) for row in rows if len(row) > 1))

    present = [mark for mark in _SEPARATORS if mark in text]
    if len(present) == 1 and " " not in text:
        return present[0]
    scores = {mark: score([next(csv.reader([line], delimiter=mark)) for line in sample]) for mark in present}
    best = max(scores, key=scores.__getitem__, default=",")
    spaced = [line.split() for line in sample if not re.search(r'[\t;|"]|,\D', line)]
    return None if score(spaced) > 1.5 * scores.get(best, 0) + 1 else best


def _spaces_to_tabs(content: bytes) -> bytes:
    content = re.sub(rb"(?m)^ +|(?<! ) ++(?=\r|$)", b"", content)
    return re.sub(rb"(?<! ) ++(?!\d\d?:\d\d)", b"\t", re.sub(rb"(?i)\b(adj) (close)", rb"\1_\2", content))


def _parse_body(content: bytes, offset: int, separator: str, width: int, header: Header) -> tuple[Grid, dict[int, Row]]:
    """The rows that have `width` cells, and the others by their number."""
    texts: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        texts[header.start + row.number] = row.text
        return "skip" if len(texts) <= _MOST_IRREGULAR_ROWS else "error"

    block_size = max(_SMALLEST_BLOCK, _BLOCK_PER_COLUMN * width)
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[offset:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block_size),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in content,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid as error:
        where = f", from row {min(texts)} on" if texts else ""
        raise InputError(
            "ragged_row", f"The rows do not all have {width} cells{where}. Check the separators and quotes."
        ) from error
    rows = np.arange(header.start + 1, header.start + 1 + table.num_rows + len(texts))
    if texts:
        rows = np.delete(rows, np.array(list(texts)) - header.start - 1)
    irregular = {number: _parse_lines([text], separator)[0][0] for number, text in texts.items()}
    return Grid(header, table.columns, rows), irregular


def _refuse_swallowed_rows(grid: Grid, irregular: dict[int, Row], separator: str) -> None:
    """A quote that is never closed takes the rows after it into one cell."""
    mark = re.escape(separator) if separator != "\t" else separator
    pattern = rf"[\r\n][^\r\n]*(?:\d{mark}|{mark}\d)"
    numbers = [number for number, row in irregular.items() if any(re.search(pattern, cell) for cell in row)]
    whole_row = rf"[\r\n](?:[^\r\n{mark}]*{mark}){{{min(len(grid.columns) - 1, 50)}}}"
    for column in grid.columns:
        if pc.any(found := pc.match_substring_regex(column, pattern)).as_py():
            found = pc.and_(found, pc.match_substring_regex(column, whole_row))
            numbers.extend(grid.rows[found.to_numpy()][:1])
    if numbers:
        raise InputError(
            "unclosed_quote", f"A quote on row {min(numbers)} is not closed on that row. Close or remove it."
        )


def _is_blank(column: pa.ChunkedArray) -> bool:
    return not pc.any(pc.match_substring_regex(column, r"\S")).as_py()


def _aligned(grid: Grid, separator: str) -> Grid:
    """The table with a column for every name, and a name for every column that has data."""
    names, width = list(grid.header.names), len(grid.columns)
    if len(names) == width > 2 and separator == "," and _ends_in_split_number(grid):
        names.pop()
    if not names or len(names) == width or not len(grid):
        return grid
    if len(names) > width:
        if not any(names[width:]):
            return replace(grid, header=replace(grid.header, names=names[:width]))
        empty = pa.chunked_array([pa.repeat("", len(grid))])
        notices = [_short_rows_notice(len(grid), int(grid.rows[0]), len(names))]
        return replace(grid, columns=grid.columns + [empty] * (len(names) - width), notices=notices)
    if all(_is_blank(column) for column in grid.columns[len(names) :]):
        return replace(grid, columns=grid.columns[: len(names)])
    first = [column[0].as_py() for column in grid.columns]
    dates_named = any(role_of(name) == "date" for name in names)
    row_names = is_date(first[1]) if role_of(names[0]) == "date" else is_date(first[0]) and not dates_named
    if len(names) == width - 1 and row_names:  # R leaves its column of row names out of the header.
        return replace(grid, header=replace(grid.header, names=["", *names]))
    raise _ragged(int(grid.rows[0]), first, len(names), separator)


def _ends_in_split_number(grid: Grid) -> bool:
    """Under `date,close,` the row `2024-01-02,12,5` has a decimal comma, and no third column."""
    *_, name, after = grid.header.names
    cells = [cell for column in grid.columns[-2:] for cell in column[:HEAD_ROWS].to_pylist()]
    return not after and role_of(name) != "volume" and bool(name) and all(map(str.isdigit, cells))


def _with_irregular(grid: Grid, irregular: dict[int, Row], separator: str, finished: bool) -> Grid:
    """Put back the rows of another width, where that cannot shift a value into the wrong column."""
    width, notices = len(grid.columns), list(grid.notices)
    last = max(int(grid.rows[-1]) if len(grid) else 0, max(irregular, default=0))
    dated = any(Census.of([column[0].as_py()]).dates for column in grid.columns[:4] if len(column))
    needed = width
    while irregular and needed and _is_mostly_blank(grid.columns[needed - 1]):
        needed -= 1
    kept: dict[int, Row] = {}
    short = []
    for number, row in irregular.items():
        if not any(map(str.strip, row)):
            continue
        seen = Census.of(row)
        total = role_of(row[0]) == "total"
        data = not is_comment(row) and not total and (seen.dates > 0 if dated else seen.values > 0)
        if number == last and not finished and len(row) < width and (data or row[0][:1].isdigit()):
            notices.append(_cut_notice(number, separator.join(row)))
            continue
        if data and any(map(str.strip, row[width:])):
            raise _ragged(number, row, width, separator)
        if data and seen.numbers and len(row) < width:
            # Some exports leave out empty cells at the end. A lone short row may have lost any cell.
            run = any(len(irregular.get(number + step, ())) == len(row) for step in (-1, 1))
            if not run and len(row) < needed:
                raise _ragged(number, row, width, separator)
            short.append(number)
        kept[number] = [*row[:width], *[""] * (width - len(row))]
    if short:
        notices.append(_short_rows_notice(len(short), short[0], width))
    if not kept:
        return replace(grid, notices=notices)

    columns = [
        pa.chunked_array([*column.chunks, pa.array(cells, pa.string())])
        for column, cells in zip(grid.columns, zip(*kept.values(), strict=True), strict=True)
    ]
    grid = replace(grid, columns=columns, rows=np.append(grid.rows, list(kept)), notices=notices)
    return grid if (np.diff(grid.rows) > 0).all() else grid.select(np.argsort(grid.rows, kind="stable"))


def _is_mostly_blank(column: pa.ChunkedArray) -> bool:
    sample = column[:HEAD_ROWS].to_pylist()
    return 2 * sum(not re.search(r"\d", cell) for cell in sample) > len(sample)


def _with_last_cell_checked(grid: Grid) -> Grid:
    """A file with no final line end may stop in the middle of a number: 41 where the others are 4123.50."""
    *earlier, last = [cell.strip() for cell in grid.columns[-1][-11:].to_pylist()] or [""]
    shapes = [re.fullmatch(r"(\d+)[.,](\d+)", cell) for cell in earlier]
    cut = re.fullmatch(r"(\d+)([.,]\d*)?", last)
    whole = [len(shape[1]) for shape in shapes if shape]
    decimals = {len(shape[2]) if shape else 0 for shape in shapes}
    if not cut or len(whole) < 3:
        return grid
    number = int(grid.rows[-1])
    previous = next(shape[1] for shape in reversed(shapes) if shape)
    if not cut[2] and len(last) < min(whole) and len(previous) < 20 and 4 * int(last) < int(previous):
        return replace(grid.select(slice(len(grid) - 1)), notices=[*grid.notices, _cut_notice(number, last)])
    if len(decimals) == 1 and len(cut[2] or ".") - 1 < min(decimals):
        message = f"The file ends in {quoted(last)} on row {number}, with fewer decimals than the rows above "
        notice = Notice("last_value_short", message + "and no line end. Check that it is complete.")
        return replace(grid, notices=[*grid.notices, notice])
    return grid


def _ragged(number: int, row: Row, width: int, separator: str) -> InputError:
    return InputError(
        "ragged_row",
        f"Row {number} has {counted(len(row), 'cell')} where the table has {width}: "
        f"{quoted(separator.join(row))}. Give it a cell for each column, and put quotes around a value that "
        f"contains {separator!r}.",
    )


def _cut_notice(number: int, text: str) -> Notice:
    return Notice(
        "truncated_last_row",
        f"The file breaks off in row {number}, at {quoted(text)}, so that row was dropped. If it is "
        "complete, end it with a line break.",
    )


def _short_rows_notice(count: int, first: int, width: int) -> Notice:
    return Notice(
        "short_rows",
        f"{counted(count, 'row')}, from row {first}, had under {width} cells; the rest count as empty.",
    )
