"""Brings a database up to this release's schema, or refuses it untouched."""

import threading
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, inspect

from diagopt.storage.errors import UnusableDatabaseError
from diagopt.storage.tables import metadata

_PACKAGE = Path(__file__).parents[1]
_IN_WHEEL, _IN_CHECKOUT = _PACKAGE / "migrations", _PACKAGE.parents[1] / "migrations"
_upgrading = threading.Lock()  # Alembic keeps the running migration in a global


def alembic_config(connection: Connection) -> Config:
    # A connection rather than a URL, in which Alembic would interpolate a password's "%".
    config = Config(attributes={"connection": connection})
    location = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT
    config.set_main_option("script_location", str(location).replace("%", "%%"))
    return config


def check(connection: Connection, *, must_exist: bool = False) -> bool:
    """Whether the schema is this release's already. Raises if it can't become so."""
    stored = set(MigrationContext.configure(connection).get_current_heads())
    scripts = ScriptDirectory.from_config(alembic_config(connection))
    unknown = stored - {script.revision for script in scripts.walk_revisions()}
    tables = set(inspect(connection).get_table_names())
    # Other programs use Alembic too. Our revisions are numbers, and a later one may rename tables.
    if stored and "sessions" not in tables and not any(map(str.isdigit, unknown)):
        raise UnusableDatabaseError("it belongs to another program. Choose another database.")
    if unknown:
        raise UnusableDatabaseError(
            f"it was written by a newer release of diagopt (schema {', '.join(sorted(unknown))}; "
            f"this release knows up to {scripts.get_current_head()}). It is untouched: upgrade "
            "diagopt to open it."
        )
    if not stored and (taken := tables & set(metadata.tables)):
        raise UnusableDatabaseError(
            f"its table '{min(taken)}' belongs to another program. Choose another database."
        )
    if must_exist and not stored:
        raise UnusableDatabaseError("it holds no database of diagopt's.")
    return stored == set(scripts.get_heads())


def upgrade(connection: Connection) -> None:
    with _upgrading:
        command.upgrade(alembic_config(connection), "head")
