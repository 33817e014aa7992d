"""The `diagopt` command: one file for each of its commands.

Those that need the server import it when they run. That takes a second, which `run` can save.
"""

from typing import Annotated

import typer

from diagopt import __version__
from diagopt.cli import backup, copy, demo, run, serve, tune

cli = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@cli.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Find the best settings of an expensive black box."""


for command in (serve.serve, backup.backup, copy.copy, demo.demo, run.run, tune.tune):
    cli.command()(command)
