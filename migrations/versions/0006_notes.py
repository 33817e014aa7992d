"""Notes on a session or on one of its trials."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    owner = sa.ForeignKey("sessions.key", ondelete="CASCADE")
    op.create_table(
        "notes",
        sa.Column("session_key", sa.Integer, owner, primary_key=True),
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("text", sa.Text, nullable=False),
        sa.Column("trial", sa.Integer),
        sa.Column("created_at", sa.Double, nullable=False),
    )
