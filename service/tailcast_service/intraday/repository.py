"""Bars in SQL. A block holds one record for each: stamp, open, close and contract, little-endian."""

import numpy as np
import sqlalchemy as sa

from tailcast.market.bars import Bars
from tailcast.market.hours import DAY, TradingHours
from tailcast_service.core.statements import insert_rows
from tailcast_service.intraday.tables import bar_blocks

BLOCK = 30 * DAY

Span = tuple[int, int] | None
"""Two stamps, which stand for all the blocks from the one's to the other's; None for all."""

_RECORD = np.dtype(list(zip(Bars._fields, ("<i8", "<f8", "<f8", "<i8"), strict=True)))


def hours_of(connection: sa.Connection, instrument_id: int) -> TradingHours | None:
    stored = connection.scalar(sa.select(bar_blocks.c.hours).filter_by(instrument_id=instrument_id).limit(1))
    return TradingHours(**stored) if stored else None


def load(connection: sa.Connection, instrument_id: int, span: Span) -> Bars:
    query = sa.select(bar_blocks.c.bars).where(_within(instrument_id, span)).order_by(bar_blocks.c.block)
    records = np.frombuffer(b"".join(connection.scalars(query)), _RECORD)
    return Bars._make(records[name].copy() for name in Bars._fields)


def replace(connection: sa.Connection, instrument_id: int, span: Span, bars: Bars, hours: TradingHours) -> None:
    connection.execute(bar_blocks.delete().where(_within(instrument_id, span)))
    records = np.empty(len(bars.stamps), _RECORD)
    for name, values in bars._asdict().items():
        records[name] = values
    blocks, firsts = np.unique(bars.stamps // BLOCK, return_index=True)
    rows = [
        {"instrument_id": instrument_id, "block": block, "hours": vars(hours), "bars": part.tobytes()}
        for block, part in zip(blocks.tolist(), np.split(records, firsts)[1:], strict=True)
    ]
    insert_rows(connection, bar_blocks, rows)


def _within(instrument_id: int, span: Span) -> sa.ColumnElement[bool]:
    owned = bar_blocks.c.instrument_id == instrument_id
    return owned & bar_blocks.c.block.between(span[0] // BLOCK, span[1] // BLOCK) if span else owned
