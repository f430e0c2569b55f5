import sqlalchemy as sa

from tailcast_service.core.database import Json, metadata
from tailcast_service.marketdata.tables import instruments

# The few bars that the daily measures rest on, kept so that a later upload can complete or correct a day.
bar_blocks = sa.Table(
    "bar_blocks",
    metadata,
    sa.Column("instrument_id", sa.ForeignKey(instruments.c.id), primary_key=True),
    sa.Column("block", sa.Integer, primary_key=True, autoincrement=False),  # of 30 days, from 1970
    sa.Column("hours", Json, nullable=False),  # the fields of TradingHours, alike in all of a symbol's blocks
    sa.Column("bars", sa.LargeBinary, nullable=False),  # repository.py gives the format
)
