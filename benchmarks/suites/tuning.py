"""The time of `tune`'s own loop, beside a bare loop of ask and tell."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import diagopt
from benchmarks.report import run_alone, table
from diagopt.cli import laser
from diagopt.client import Client
from diagopt.local import Local
from diagopt.search import HybridSearch
from diagopt.tuning.rig_file import RigFile


def main(quick: bool) -> None:
    trials = 20 if quick else 300
    tuned, bare = (run_alone(_milliseconds, loop, trials) for loop in (_tuned, _bare))
    table(
        "A trial's time, apart from the search and the machine",
        ["`tune`, ms", "Ask and tell alone, ms", "Ratio"],
        [[f"{tuned:.1f}", f"{bare:.1f}", f"{tuned / bare:.2f}"]],
    )


def _tuned(rig: dict[str, Any], client: Client) -> None:
    diagopt.tune(rig, client, progress=False)


def _bare(rig: dict[str, Any], client: Client) -> None:
    machine, fields = laser.Laser(), RigFile(rig).rig.definition()
    start = {knob["name"]: machine.get(knob["name"]) for knob in rig["knob"]}
    for trial in (session := client.create(**fields, start=start)):
        for name, setting in trial.parameters.items():
            machine.set(name, setting)
        session.tell(trial, readings=[machine.get("power") for _ in range(3)])


def _milliseconds(loop: Callable[[dict[str, Any], Client], None], trials: int) -> float:
    """The demo's laser answers at once, so only the search's time is taken off."""
    logging.disable(logging.WARNING)
    rig, searching = laser.rig(0), [0.0]
    rig["session"]["max_trials"] = trials

    def timed(name: str) -> Any:
        method = getattr(HybridSearch, name)

        def wrapper(*arguments: object) -> Any:
            began = time.perf_counter()
            try:
                return method(*arguments)
            finally:
                searching[0] += time.perf_counter() - began

        return patch.object(HybridSearch, name, wrapper)

    with TemporaryDirectory() as folder, timed("propose"), timed("best"):
        client = Local(str(Path(folder, "rig.db")), Path(folder, "spool"), stays_open=True)
        began = time.perf_counter()
        loop(rig, client)
        return 1000 * (time.perf_counter() - began - searching[0]) / trials
