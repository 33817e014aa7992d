"""`diagopt demo`."""

import socket
import threading
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from diagopt.cli import laser
from diagopt.cli.shared import fail


def demo(
    port: Annotated[
        int | None,
        typer.Option(envvar="DIAGOPT_PORT", min=0, max=65535, help="8000, or else a free one."),
    ] = None,
    seconds: Annotated[float, typer.Option(min=0, help="How long a measurement takes.")] = 0.3,
) -> None:
    """Watch a simulated laser being tuned. Nothing is kept."""
    from diagopt.api import server

    def begin(url: str) -> None:
        threading.Thread(target=laser.run, args=[url, seconds], daemon=True).start()

    port = _usual_or_free_port() if port is None else port
    with TemporaryDirectory() as folder:
        try:
            server.serve(server.Settings("127.0.0.1", port, str(Path(folder, "demo.db"))), begin)
        except server.StartupError as error:
            fail(str(error))


def _usual_or_free_port() -> int:
    """The real service may well be running."""
    try:
        socket.create_server(("127.0.0.1", 8000)).close()
    except OSError:
        return 0
    return 8000
