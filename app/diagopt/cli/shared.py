"""The options, the signals and the exit that commands share."""

import signal
import sys
from collections.abc import Callable
from types import FrameType
from typing import Annotated, NoReturn

import typer

Port = Annotated[
    int, typer.Option(envvar="DIAGOPT_PORT", min=0, max=65535, help="0 picks a free one.")
]
Location = Annotated[
    str, typer.Option(envvar="DIAGOPT_DATABASE", help="A file path, or a postgresql:// URL.")
]
Token = Annotated[
    str | None, typer.Option(envvar="DIAGOPT_TOKEN", help="The server's token, if it has one.")
]
Spool = Annotated[
    str | None,
    typer.Option(envvar="DIAGOPT_SPOOL", help="The folder for unsent results, or 'off'."),
]
DashboardPort = Annotated[
    int | None,
    typer.Option(envvar="DIAGOPT_PORT", min=0, max=65535, help="8000, or else a free one."),
]


def on_interrupt(handler: Callable[[int, FrameType | None], object]) -> None:
    signal.signal(signal.SIGINT, handler)  # even in a background job, which would ignore it
    signal.signal(signal.SIGTERM, handler)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, handler)


def fail(message: str, status: int = 1) -> NoReturn:
    typer.echo(f"diagopt: {message}", err=True)
    raise typer.Exit(status)
