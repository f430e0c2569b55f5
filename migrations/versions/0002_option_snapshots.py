"""Each day's fitted option chain."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ROW_NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "snapshots",
        sa.Column("instrument_id", ROW_NUMBER, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("inputs_digest", sa.Text(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.Column("quotes", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["instrument_id"], ["instruments.id"], name="fk_snapshots_instrument_id"),
        sa.PrimaryKeyConstraint("instrument_id", "date", name="pk_snapshots"),
    )
