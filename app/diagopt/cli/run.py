"""`diagopt run`."""

import json
import logging
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated, NoReturn

import typer
from tqdm.contrib.logging import logging_redirect_tqdm

from diagopt.cli.shared import Spool, Token, fail, on_interrupt
from diagopt.client import Client, ServiceError, Session, UnreachableError
from diagopt.program import GRACE_SECONDS, Program, ProgramError, conditions
from diagopt.reading.body import parse
from diagopt.reading.errors import UnreadableError


def run(
    session_id: Annotated[str, typer.Argument(metavar="SESSION", help="The session's id.")],
    command: Annotated[list[str], typer.Argument(help="After --: ./measure {tilt} {power}")],
    url: Annotated[
        str, typer.Option(envvar="DIAGOPT_URL", help="The server's address.")
    ] = "http://127.0.0.1:8000",
    token: Token = None,
    create: Annotated[
        Path | None,
        typer.Option(exists=True, dir_okay=False, help="Create the session from this JSON file."),
    ] = None,
    workers: Annotated[int, typer.Option(min=1, help="How many run at once.")] = 1,
    timeout: Annotated[float | None, typer.Option(min=0, help="Seconds for one run.")] = None,
    retries: Annotated[int, typer.Option(min=0, help="More tries after a crash.")] = 2,
    skip_crashes: Annotated[
        bool, typer.Option("--skip-crashes", help="Mark a setting that keeps crashing as failed.")
    ] = False,
    worker: Annotated[str | None, typer.Option(help="This run's name; unique by default.")] = None,
    grace: Annotated[
        float, typer.Option(min=0, help="Seconds for a program to end, before it is killed.")
    ] = GRACE_SECONDS,
    spool: Spool = None,
    fixed: Annotated[
        list[str] | None, typer.Option(metavar="NAME=SETTING", help="Hold a parameter there.")
    ] = None,
    observe: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Run before each ask; it prints name=setting lines."),
    ] = None,
) -> None:
    """Run a program for each point, and tell the last number that it prints."""
    on_interrupt(signal.default_int_handler)
    logging.basicConfig(format="%(message)s")  # tqdm redirects only a handler that exists
    try:
        with Client(url, token, spool=spool) as client, ThreadPoolExecutor(workers) as executor:
            session = _open_session(client, session_id, create, worker)
            shown = session.info()
            names = [parameter["name"] for parameter in shown["parameters"]]
            outcomes = sorted({one["outcome"] for one in shown["constraints"] if "outcome" in one})
            objectives = [objective["name"] for objective in shown.get("objectives", [])]
            held = conditions.given(fixed or [])
            given = {one["name"] for one in shown["parameters"] if one.get("context")} | set(held)
            program = Program(
                command, names, outcomes, timeout, retries, skip_crashes, grace, objectives, given
            )
            on_interrupt(partial(_wind_down, program))
            now = (lambda: held | conditions.observed(observe, names, timeout)) if observe else held
            try:
                with logging_redirect_tqdm():  # or a warning would run on from the progress bar
                    best = session.optimize(program, executor, fixed=now)
            finally:
                program.stop()
    except (ServiceError, UnreachableError, ProgramError) as error:
        fail(str(error))
    except KeyboardInterrupt:
        fail("Interrupted. The points that were being measured are released.", status=130)
    if best is None:
        fail("The session is finished, but no setting could be measured.")
    typer.echo(json.dumps({name: item for name, item in vars(best).items() if item is not None}))


def _wind_down(program: Program, *_: object) -> NoReturn:
    """Later signals raise nothing, so that no program is left running and no result unsaved."""
    on_interrupt(lambda number, _: program.kill() if number == signal.SIGINT else None)
    program.stop()
    raise KeyboardInterrupt


def _open_session(client: Client, id: str, file: Path | None, worker: str | None) -> Session:
    if file is None:
        return client.attach(id, worker=worker)
    try:
        definition = parse(file.read_bytes())
    except UnreadableError as error:
        fail(f"Can't read {file}: {error}.")
    if not isinstance(definition, dict):
        fail(f"{file} must hold one JSON object, as for POST /sessions.")
    return client.create(**definition | {"id": id, "worker": worker})
