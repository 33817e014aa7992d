"""`diagopt tune`."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import StrEnum
from io import TextIOWrapper
from pathlib import Path
from typing import Annotated

import typer
from tqdm.contrib.logging import logging_redirect_tqdm

from diagopt.cli.shared import DashboardPort, Spool, Token, fail, on_interrupt
from diagopt.client import Client, ServiceError, UnreachableError


class Place(StrEnum):
    BEST = "best"
    START = "start"
    HERE = "here"


def tune(
    file: Annotated[Path, typer.Argument(help="A TOML file with the knobs and the readings.")],
    check: Annotated[
        bool, typer.Option("--check", help="Read every channel, and set nothing.")
    ] = False,
    leave: Annotated[
        Place | None,
        typer.Option(
            help="Where the machine is left. By default the best, or after Ctrl-C the start."
        ),
    ] = None,
    amend: Annotated[
        bool,
        typer.Option("--amend", help="Carry on though the file has changed since the last run."),
    ] = False,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="Serve the dashboard while it runs.")
    ] = False,
    port: DashboardPort = None,
    database: Annotated[
        str | None, typer.Option(help="Where results are kept. By default FILE's name with .db.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(envvar="DIAGOPT_URL", help="Keep them on this server instead.")
    ] = None,
    token: Token = None,
    patience: Annotated[
        float, typer.Option(min=0, help="Seconds to wait for a channel that has trouble.")
    ] = 300,
    spool: Spool = None,
) -> None:
    """Tune a machine from a list of its channels."""
    from diagopt import tuning
    from diagopt.api.server import in_background
    from diagopt.local import Local
    from diagopt.tuning.loop import Leave
    from diagopt.tuning.rig_file import RigFile

    if url and database and url != os.environ.get("DIAGOPT_URL"):
        fail("Give either --url or --database, but not both.", status=2)
    with running(), ExitStack() as stack:
        if check:
            _check(file)
            return
        rig = RigFile(file)
        store = database or (None if url else str(rig.database))
        if store is None:
            client = Client(url or "", token, spool=spool)
        elif dashboard:
            client = Client(stack.enter_context(in_background(store, port)), token, spool=spool)
        else:
            client = Local(store, spool, stays_open=True)
        stack.enter_context(client)
        where: Leave | None = leave.value if leave else None
        print(tuning.tune(rig, client, leave=where, patience=patience, amend=amend))
        if store and "://" not in store:
            print(f'\nFor the plots: diagopt serve --database "{store}"')
        if store and dashboard and sys.stdin.isatty():
            with suppress(KeyboardInterrupt, EOFError):
                input("The dashboard stays open until you press Enter. ")


@contextmanager
def running() -> Iterator[None]:
    """Make every way to stop a Ctrl-C, show the log above the bar, and end errors with a line."""
    from diagopt.api.server import StartupError
    from diagopt.blas import one_thread
    from diagopt.storage import UnusableDatabaseError
    from diagopt.tuning import TuningError

    on_interrupt(signal.default_int_handler)
    if isinstance(sys.stdout, TextIOWrapper):  # Not every console has Ω or ±.
        with suppress(OSError):
            sys.stdout.reconfigure(errors="replace")
    logging.basicConfig(format="%(message)s")  # tqdm redirects only a handler that exists
    try:
        with one_thread(), logging_redirect_tqdm():
            yield
    except (
        TuningError,
        ServiceError,
        UnreachableError,
        StartupError,
        UnusableDatabaseError,
    ) as error:
        fail(str(error))
    except KeyboardInterrupt:
        fail("Interrupted. Run it again to carry on.", status=130)


def _check(file: Path) -> None:
    from diagopt import tuning
    from diagopt.tuning.report import table

    found = tuning.check(file)
    notes = [f"TROUBLE: {one.trouble}" if one.trouble else one.remark or "ok" for one in found]
    pairs = zip(found, notes, strict=True)
    print(table([[one.role, one.channel, one.value or "", note] for one, note in pairs]))
    if count := sum(bool(one.trouble) for one in found):
        fail(f"Trouble with {count} of {len(found)} channels. Nothing was set.")
    print("All channels answer. Nothing was set.")
