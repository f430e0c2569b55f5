"""Parquet files, whose columns keep their types."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tailcast.readers.formats.packing import damage_reported
from tailcast.readers.layout.grid import Grid, Header, no_rows
from tailcast.readers.limits import ReadLimits


def read_parquet(content: bytes, limits: ReadLimits) -> Grid:
    with damage_reported("Parquet"):
        metadata = pq.read_metadata(pa.BufferReader(content))
        limits.check_shape(metadata.num_rows, metadata.num_columns)
        limits.check_bytes(sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups)))
        leaves = [metadata.schema.column(at) for at in range(metadata.num_columns)]
        flat = [leaf for leaf in leaves if leaf.path == leaf.name and not leaf.max_repetition_level]
        size = metadata.num_rows * sum(max(leaf.length or 0, 8) for leaf in flat)
        limits.check_bytes(size)
        # Text stays in dictionaries until it is measured: one long string may stand for millions.
        texts = [leaf.path for leaf in flat if leaf.physical_type == "BYTE_ARRAY"]
        file = pq.ParquetFile(pa.BufferReader(content), metadata=metadata, read_dictionary=texts)
        table = file.read([leaf.path for leaf in flat], use_threads=False)
        limits.check_bytes(size + sum(_text_bytes(column) for column in table.columns))
        columns = [_plain(column) for column in table.columns]
    if not table.num_rows or not columns:
        raise no_rows()
    names = ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
    return Grid(Header(names), columns, np.arange(table.num_rows) + 1)


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _text_bytes(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type) or not _is_text(column.type.value_type):
        return 0
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(chunk).as_py() or 0 for chunk in lengths)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column as numbers, as dates and times, or as text."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if pa.types.is_decimal(kind) or kind == pa.float32():  # By way of text, 12.34 stays 12.34.
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(kind):
        pc.local_timestamp(column[:1])  # Fails here, as damage, if the zone is unknown.
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_temporal(kind):
        return column
    return column.cast(pa.string()).fill_null("")
