"""A loop ends with an error if no setting is known to be safe, since waiting wouldn't help."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from diagopt.client import ServiceError
from tests.harness import DIAGOPT
from tests.safe_machine import GUARDED, SAFE_START, UNSAFE_START, measure

STUCK = GUARDED | {"start": UNSAFE_START, "max_trials": 5}


def iterate(session):
    for trial in session:
        session.tell(trial, **measure(trial.parameters))


def optimize(session, f=measure):
    session.optimize(f, progress=False)


def optimize_on_threads(session, f=measure):
    with ThreadPoolExecutor(2) as executor:
        session.optimize(f, executor, progress=False)


@pytest.mark.parametrize("loop", [iterate, optimize, optimize_on_threads])
def test_a_loop_stops_at_an_unsafe_start_and_goes_on_from_a_safe_result(client, loop):
    session = client.create(**STUCK)
    with pytest.raises(ServiceError, match=r"known to be safe.*add_trials") as raised:
        loop(session)
    assert raised.value.code == "no_safe_setting"
    assert session.info()["counts"] == {"completed": 1, "failed": 0, "pending": 0}

    session.add_trials([{"parameters": SAFE_START, **measure(SAFE_START)}])
    loop(session)
    assert session.info()["stop_reason"] == "max_trials"


def test_a_loop_waits_while_another_worker_measures_the_start(client):
    first = client.create(**GUARDED, max_trials=3)
    (start,) = first.ask().trials
    with ThreadPoolExecutor(1) as executor:
        other = executor.submit(optimize, client.attach(first.id))
        time.sleep(0.5)
        first.tell(start, **measure(start.parameters))
        other.result(60)
    assert first.info()["counts"]["completed"] == 3


def run(server, session, script):
    command = [*DIAGOPT, "run", session.id, "--url", server.url, "--"]
    command += [sys.executable, "-S", "-c", script, "{x}", "{y}"]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_run_stops_and_says_what_to_do(server, create):
    done = run(server, create(**STUCK), "print('loss=1.8'); print(3)")
    assert done.returncode == 1
    assert "add_trials" in done.stderr.splitlines()[-1]


def test_run_reads_a_bare_value_that_has_a_safe_limit(server, create):
    limits = [{"outcome": "value", "max": 9, "safe": True}]
    session = create(**GUARDED | {"constraints": limits}, drift=True, max_trials=3)
    done = run(server, session, "print(3)")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["value"] == 3
