"""`diagopt demo`."""

import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from diagopt.cli import laser
from diagopt.cli.shared import DashboardPort
from diagopt.cli.tune import running
from diagopt.client import Client, ServiceError


def demo(
    port: DashboardPort = None,
    seconds: Annotated[float, typer.Option(min=0, help="How long a measurement takes.")] = 0.3,
) -> None:
    """Watch `tune` at work on a simulated laser. Nothing is kept."""
    from diagopt.api.server import in_background
    from diagopt.tuning import tune

    with (
        running(),
        suppress(KeyboardInterrupt),
        TemporaryDirectory() as folder,
        in_background(str(Path(folder, "demo.db")), port) as url,
        Client(url, spool=False) as client,
    ):
        print(f"diagopt serves {url} until Ctrl-C, and keeps nothing", flush=True)
        with suppress(ServiceError):  # The visitor may delete the session.
            print(tune(laser.rig(seconds), client), flush=True)
        while True:
            time.sleep(3600)
