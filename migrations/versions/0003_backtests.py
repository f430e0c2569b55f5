"""Backtests' results, and the standing record of served forecasts."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

ROW_NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "backtest_results",
        sa.Column("task_id", ROW_NUMBER, nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=False),
        sa.Column("names", sa.Text(), nullable=False),
        sa.Column("days", sa.LargeBinary(), nullable=False),
        sa.Column("numbers", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["task_id"], ["tasks.id"], name="fk_backtest_results_task_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("task_id", "position", name="pk_backtest_results"),
    )
    op.create_table(
        "served_forecasts",
        sa.Column("instrument_id", ROW_NUMBER, nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("fit_id", sa.Text(), nullable=False),
        sa.Column("long_var", sa.Double(), nullable=False),
        sa.Column("long_cvar", sa.Double(), nullable=False),
        sa.Column("short_var", sa.Double(), nullable=False),
        sa.Column("short_cvar", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["instrument_id"], ["instruments.id"], name="fk_served_forecasts_instrument_id"),
        sa.PrimaryKeyConstraint("instrument_id", "model", "date", name="pk_served_forecasts"),
    )
    op.create_table(
        "standings",
        sa.Column("instrument_id", ROW_NUMBER, nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("last_date", sa.Date(), nullable=False),
        sa.Column("outcomes", sa.Text(), nullable=False),
        sa.Column("long_light", sa.Text(), nullable=True),
        sa.Column("short_light", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["instrument_id"], ["instruments.id"], name="fk_standings_instrument_id"),
        sa.PrimaryKeyConstraint("instrument_id", "model", name="pk_standings"),
    )
    op.add_column("active_fits", sa.Column("notices", sa.JSON(), nullable=True))
