"""A file's cells as columns, whatever its format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import pyarrow as pa

from tailcast.arrays import IntArray
from tailcast.errors import InputError
from tailcast.notices import Notice

Row = Sequence[str]
HeaderTest = Callable[[Row], bool]


@dataclass(frozen=True)
class Header:
    """`names` is empty if the file has no header. `start` counts the rows that come before the data.

    `labels` are further header rows, such as tickers under field names. `preamble` is every row above.
    """

    names: Row = ()
    labels: Sequence[Row] = ()
    preamble: Sequence[Row] = ()
    start: int = 0
    is_list: bool = False
    """Each row is an item, such as a position: it need have no date, nor be like the rows around it."""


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


def no_rows() -> InputError:
    return InputError("empty_file", "The file has no rows of data. Check the export that made it.")
