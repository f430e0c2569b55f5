"""Instruments and their data, fits and their states, jobs and their tasks."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ROW_NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "instruments",
        sa.Column("id", ROW_NUMBER, nullable=False),
        sa.Column("symbol", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False),
        sa.Column("calendar", sa.Text(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("rows", sa.Integer(), nullable=False),
        sa.Column("first_date", sa.Date(), nullable=True),
        sa.Column("last_date", sa.Date(), nullable=True),
        sa.Column("last_value", sa.Double(), nullable=True),
        sa.Column("data_version", sa.Integer(), nullable=False),
        sa.Column("revision", sa.Text(), nullable=False),
        sa.Column("change_number", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_instruments"),
        sa.UniqueConstraint("symbol", name="uq_instruments_symbol"),
    )
    op.create_index("ix_instruments_change_number", "instruments", ["change_number"])
    op.create_table(
        "jobs",
        sa.Column("number", ROW_NUMBER, nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("request", sa.JSON(), nullable=False),
        sa.Column("idempotency_digest", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("number", name="pk_jobs"),
        sa.UniqueConstraint("id", name="uq_jobs_id"),
        sa.UniqueConstraint("idempotency_digest", name="uq_jobs_idempotency_digest"),
    )
    op.create_table(
        "adjustments",
        sa.Column("instrument_id", ROW_NUMBER, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("split", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["instrument_id"], ["instruments.id"], name="fk_adjustments_instrument_id"),
        sa.PrimaryKeyConstraint("instrument_id", "date", name="pk_adjustments"),
    )
    op.create_table(
        "corrections",
        sa.Column("number", ROW_NUMBER, nullable=False),
        sa.Column("instrument_id", ROW_NUMBER, nullable=False),
        sa.Column("data_set", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("old_value", sa.Double(), nullable=False),
        sa.Column("new_value", sa.Double(), nullable=True),
        sa.Column("recorded_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["instrument_id"], ["instruments.id"], name="fk_corrections_instrument_id"),
        sa.PrimaryKeyConstraint("number", name="pk_corrections"),
    )
    op.create_index("ix_corrections_instrument_id", "corrections", ["instrument_id"])
    op.create_table(
        "data_years",
        sa.Column("instrument_id", ROW_NUMBER, nullable=False),
        sa.Column("data_set", sa.Text(), nullable=False),
        sa.Column("year", sa.Integer(), nullable=False),
        sa.Column("names", sa.Text(), nullable=False),
        sa.Column("days", sa.LargeBinary(), nullable=False),
        sa.Column("numbers", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["instrument_id"], ["instruments.id"], name="fk_data_years_instrument_id"),
        sa.PrimaryKeyConstraint("instrument_id", "data_set", "year", name="pk_data_years"),
    )
    op.create_table(
        "fits",
        sa.Column("number", ROW_NUMBER, nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("instrument_id", ROW_NUMBER, nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("purpose", sa.Text(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=True),
        sa.Column("failure", sa.JSON(), nullable=True),
        sa.Column("recipe", sa.JSON(), nullable=False),
        sa.Column("sample_end", sa.Date(), nullable=True),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("inputs_digest", sa.Text(), nullable=True),
        sa.Column("engine_version", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("activated_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("rolled_back", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["instrument_id"], ["instruments.id"], name="fk_fits_instrument_id"),
        sa.PrimaryKeyConstraint("number", name="pk_fits"),
        sa.UniqueConstraint("id", name="uq_fits_id"),
    )
    op.create_index("ix_fits_inputs_digest", "fits", ["inputs_digest"])
    op.create_index("ix_fits_instrument_id_model_number", "fits", ["instrument_id", "model", "number"])
    op.create_table(
        "tasks",
        sa.Column("id", ROW_NUMBER, nullable=False),
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("turn", sa.BigInteger(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("lease", sa.Text(), nullable=True),
        sa.Column("leased_until", sa.Double(), nullable=True),
        sa.Column("lost_leases", sa.Integer(), nullable=False),
        sa.Column("share_done", sa.Double(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=True),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_tasks_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_tasks"),
    )
    op.create_index("ix_tasks_job_id_status_turn", "tasks", ["job_id", "status", "turn"])
    op.create_index("ix_tasks_status_turn", "tasks", ["status", "turn"])
    op.create_table(
        "active_fits",
        sa.Column("instrument_id", ROW_NUMBER, nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("purpose", sa.Text(), nullable=False),
        sa.Column("fit_id", sa.Text(), nullable=False),
        sa.Column("pinned", sa.Boolean(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=True),
        sa.Column("state_date", sa.Date(), nullable=True),
        sa.Column("state_data_version", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["fit_id"], ["fits.id"], name="fk_active_fits_fit_id"),
        sa.ForeignKeyConstraint(["instrument_id"], ["instruments.id"], name="fk_active_fits_instrument_id"),
        sa.PrimaryKeyConstraint("instrument_id", "model", "purpose", name="pk_active_fits"),
        sa.UniqueConstraint("fit_id", name="uq_active_fits_fit_id"),
    )
