import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import Remote, program

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(server, *command):
    subprocess.run(command, env=os.environ | {"DIAGOPT_URL": server.url}, check=True, timeout=120)


@pytest.mark.soak
@pytest.mark.parametrize(
    ("file", "runner", "session_id"),
    [
        ("loop.sh", "sh", "shell"),
        ("loop.py", sys.executable, "python"),
        ("loop.mjs", "node", "javascript"),
        ("loop.R", "Rscript", "r"),
        ("loop.m", "octave-cli", "octave"),
    ],
    ids=["shell", "python", "javascript", "r", "octave"],
)
def test_each_loop_finds_the_optimum_with_every_digit(server, file, runner, session_id):
    if runner == "sh":
        program("curl"), program("jq")
    if runner == "Rscript" and subprocess.call([program(runner), "-e", "library(httr)"]):
        pytest.skip("R's package httr is not installed")
    run(server, program(runner), EXAMPLES / file)
    session = Remote(server.http, session_id)
    assert session.get()["stop_reason"] == "max_trials"
    assert session.get()["best"]["x"] == pytest.approx([2, 9], abs=1e-3)
    for trial in session.trials():
        tilt, power = trial["x"]
        assert trial["value"] == pytest.approx((tilt - 2) ** 2 + 50 * (power - 9) ** 2, rel=1e-12)


def test_the_visa_loop_tunes_the_simulated_supply(server):
    run(server, sys.executable, EXAMPLES / "visa_loop.py")
    session = Remote(server.http, "visa")
    assert session.get()["best"]["x"] == [7.51]
    assert all(trial["actual"] == trial["parameters"] for trial in session.trials())


@pytest.mark.soak
def test_the_dask_loop_runs_on_a_local_cluster(server):
    run(server, sys.executable, EXAMPLES / "dask_loop.py")
    shown = Remote(server.http, "dask").get()
    assert shown["counts"] == {"completed": 60, "failed": 0, "pending": 0}
    assert shown["best"]["x"] == pytest.approx([2, 9], abs=0.01)
