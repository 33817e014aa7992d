"""`diagopt copy`."""

from contextlib import closing
from typing import Annotated

import typer

from diagopt.cli.shared import fail


def copy(
    source: Annotated[str, typer.Argument(help="A SQLite file, or a postgresql:// URL.")],
    target: Annotated[str, typer.Argument(help="Another, which is created if need be.")],
) -> None:
    """Add all sessions of one database to another, such as from SQLite to PostgreSQL."""
    from diagopt.storage import Database, UnusableDatabaseError

    try:
        with closing(Database(source, must_exist=True)) as old, closing(Database(target)) as new:
            typer.echo(f"Sessions copied to {new.location}: {old.copy_into(new)}")
    except UnusableDatabaseError as error:
        fail(str(error))
