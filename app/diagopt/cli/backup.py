"""`diagopt backup`."""

from pathlib import Path
from typing import Annotated

import typer

from diagopt.cli.shared import Location, fail


def backup(
    file: Annotated[Path, typer.Argument(help="Where to write the copy.")],
    database: Location = "diagopt.db",
) -> None:
    """Write a consistent copy of a SQLite database, even while it is in use."""
    from diagopt.storage import UnusableDatabaseError, back_up

    try:
        back_up(database, file)
    except UnusableDatabaseError as error:
        fail(str(error))
    typer.echo(f"Backed up to {file.resolve()}")
