"""The schema. Every change here needs a migration; `alembic check` compares the two."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    String,
    Table,
    Text,
    false,
)

metadata = MetaData()

sessions = Table(
    "sessions",
    metadata,
    Column("key", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    # An id can be deleted and created again, but not this. Clients know it as `key`.
    Column("uid", String(32), nullable=False),
    Column("definition", JSON, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("progress", JSON, nullable=False),
    Column("control", JSON, nullable=False),
    Column("stamp", BigInteger, nullable=False, server_default="0"),
    Column("decided", BigInteger, nullable=False, server_default="0"),
    Column("trial_count", Integer, nullable=False, server_default="0"),
    Column("deleted_id", Text),
    Column("deleted_at", Double),
    Column("amendments", JSON, nullable=False, server_default="[]"),
    Column("attached", JSON, nullable=False, server_default="{}"),
)

trials = Table(
    "trials",
    metadata,
    Column("session_key", ForeignKey("sessions.key", ondelete="CASCADE"), primary_key=True),
    Column("id", Integer, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("point", JSON, nullable=False),
    Column("x", JSON, nullable=False),
    Column("origin", Text, nullable=False),
    # SQLite stores NaN as NULL, so a failure is a status and a value is always finite.
    Column("status", Text, nullable=False),
    Column("value", Double),
    Column("worker", Text),
    Column("asked_at", Double),
    Column("told_at", Double),
    Column("lease_expires_at", Double),
    Column("actual", JSON(none_as_null=True)),
    Column("metadata", JSON(none_as_null=True)),
    Column("corrections", JSON(none_as_null=True)),
    Column("outcomes", JSON(none_as_null=True)),
    Column("feasible", Boolean),
    Column("imported", Boolean, nullable=False, server_default=false()),
    Column("error", Double),
    Column("readings", JSON(none_as_null=True)),
    Column("edition", Integer, nullable=False, server_default="0"),
    Column("outside", Boolean, nullable=False, server_default=false()),
    Index("trials_by_revision", "session_key", "revision"),
)

notes = Table(
    "notes",
    metadata,
    Column("session_key", ForeignKey("sessions.key", ondelete="CASCADE"), primary_key=True),
    Column("id", Integer, primary_key=True),
    Column("text", Text, nullable=False),
    Column("trial", Integer),
    Column("created_at", Double, nullable=False),
)

# What is too large for a session's row, and never changes. Its name is the hash of its content.
attachments = Table(
    "attachments",
    metadata,
    Column("session_key", ForeignKey("sessions.key", ondelete="CASCADE"), primary_key=True),
    Column("name", String(64), primary_key=True),
    Column("content", Text, nullable=False),
)

journal = Table(
    "journal",
    metadata,
    Column("session_key", ForeignKey("sessions.key", ondelete="CASCADE"), primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("cuts", JSON, nullable=False),
    Column("stamp", BigInteger, nullable=False, server_default="0"),
)
