"""Amendments, trials outside the space, and the data that a definition refers to."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("amendments", sa.JSON, nullable=False, server_default="[]"))
    op.add_column("sessions", sa.Column("attached", sa.JSON, nullable=False, server_default="{}"))
    op.add_column("trials", sa.Column("edition", sa.Integer, nullable=False, server_default="0"))
    op.add_column(
        "trials", sa.Column("outside", sa.Boolean, nullable=False, server_default=sa.false())
    )
    owner = sa.ForeignKey("sessions.key", ondelete="CASCADE")
    op.create_table(
        "attachments",
        sa.Column("session_key", sa.Integer, owner, primary_key=True),
        sa.Column("name", sa.String(64), primary_key=True),
        sa.Column("content", sa.Text, nullable=False),
    )
