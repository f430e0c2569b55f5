import sqlalchemy as sa

from tailcast_service.core.database import Moment, RowNumber, metadata

instruments = sa.Table(
    "instruments",
    metadata,
    sa.Column("id", RowNumber, primary_key=True),
    sa.Column("symbol", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False, unique=True),
    sa.Column("calendar", sa.Text),  # null unless declared
    # A summary of the daily data set.
    sa.Column("kind", sa.Text, nullable=False, default="price"),
    sa.Column("rows", sa.Integer, nullable=False, default=0),
    sa.Column("first_date", sa.Date),
    sa.Column("last_date", sa.Date),
    sa.Column("last_value", sa.Double),
    # Counts the changes to any data set or split. A filter state names the one that it has seen.
    sa.Column("data_version", sa.Integer, nullable=False, default=0),
    # Drawn anew whenever an answer may change. Being random, it stays unique after a backup is restored.
    sa.Column("revision", sa.Text, nullable=False, default=""),
    # The place of that change in the feed; see feed.py.
    sa.Column("change_number", sa.BigInteger, nullable=False, default=0, index=True),
)

# One year of one data set; columns.py gives the format.
data_years = sa.Table(
    "data_years",
    metadata,
    sa.Column("instrument_id", sa.ForeignKey(instruments.c.id), primary_key=True),
    sa.Column("data_set", sa.Text, primary_key=True),
    sa.Column("year", sa.Integer, primary_key=True),
    sa.Column("names", sa.Text, nullable=False),
    sa.Column("days", sa.LargeBinary, nullable=False),
    sa.Column("numbers", sa.LargeBinary, nullable=False),
)

corrections = sa.Table(
    "corrections",
    metadata,
    sa.Column("number", RowNumber, primary_key=True),
    sa.Column("instrument_id", sa.ForeignKey(instruments.c.id), nullable=False, index=True),
    sa.Column("data_set", sa.Text, nullable=False),
    sa.Column("date", sa.Date, nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("old_value", sa.Double, nullable=False),
    sa.Column("new_value", sa.Double),  # null for a deletion
    sa.Column("recorded_at", Moment, nullable=False),
)

adjustments = sa.Table(
    "adjustments",
    metadata,
    sa.Column("instrument_id", sa.ForeignKey(instruments.c.id), primary_key=True),
    sa.Column("date", sa.Date, primary_key=True),
    sa.Column("split", sa.Double, nullable=False),
)
