"""The bars behind each symbol's realized measures."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

ROW_NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "bar_blocks",
        sa.Column("instrument_id", ROW_NUMBER, nullable=False),
        sa.Column("block", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("hours", sa.JSON(), nullable=False),
        sa.Column("bars", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["instrument_id"], ["instruments.id"], name="fk_bar_blocks_instrument_id"),
        sa.PrimaryKeyConstraint("instrument_id", "block", name="pk_bar_blocks"),
    )
