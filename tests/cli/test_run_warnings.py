"""`run` warns on lines of their own, before the budget is spent."""

import subprocess
import sys

import pytest

from tests.harness import DIAGOPT

PLANE = [{"name": name, "low": 0, "high": 1} for name in ("tilt", "gap")]


@pytest.fixture
def run(server):
    def lines_of_stderr(session, script, *arguments, options=()):
        """The progress bar redraws itself after a carriage return, so that ends a line too."""
        command = [*DIAGOPT, "run", session.id, "--url", server.url, *options, "--"]
        command += [sys.executable, "-S", "-c", script, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return [line for line in done.stderr.splitlines() if line.strip()]

    return lines_of_stderr


def warnings_in(lines, session):
    bars = [line for line in lines if line.startswith(session.id)]
    assert all(bar.rstrip().endswith("]") for bar in bars)
    return [line for line in lines if line not in bars]


def test_a_later_number_that_is_taken_for_the_value_is_shown_at_the_first_trial(run, create):
    session = create(parameters=PLANE, max_trials=3)
    script = "print('power = 9.75 mW'); print('Done in 0.4 s')"
    (warning,) = warnings_in(run(session, script, "{tilt}", "{gap}"), session)
    assert warning.startswith(f"At {session.trials()[0]['parameters']}")
    assert "read as 0.4, from the line 'Done in 0.4 s'" in warning


def test_a_command_that_uses_no_parameter(run, create):
    session = create(parameters=PLANE, max_trials=3)
    unused, read = warnings_in(run(session, "print(0.4)", "tilt", "${gap}"), session)
    assert "doesn't use {tilt}, {gap}" in unused
    assert "read as 0.4, from the line '0.4'" in read


def test_only_a_parameter_that_the_search_varies_is_missed(run, create):
    others = [{"name": "room", "low": 0, "high": 1, "context": True}]
    others += [{"name": "lamp", "low": 0, "high": 1}]
    session = create(parameters=PLANE + others, max_trials=2)
    held = ["--fixed", "room=0.5", "--fixed", "lamp=1"]
    unused, _ = warnings_in(run(session, "print(0.4)", "{tilt}", options=held), session)
    assert "doesn't use {gap}, so" in unused


TYPO = """
import pathlib, sys, time
calls, seen = (pathlib.Path(sys.argv[1], name) for name in ("calls", "seen"))
with calls.open("a") as file:
    number = file.write("x") and file.tell()
deadline = time.time() + 30
while number > 11 and not seen.exists():
    assert time.time() < deadline
    time.sleep(0.02)
print(261 if number == 11 else 16 + number * 7 % 11)
"""


def test_an_odd_value_is_shown_before_the_next_measurement_ends(server, create, tmp_path):
    session = create(parameters=PLANE, max_trials=12)
    command = [*DIAGOPT, "run", session.id, "--url", server.url, "--retries", "0", "--"]
    command += [sys.executable, "-S", "-c", TYPO, str(tmp_path), "{tilt}", "{gap}"]
    lines = []
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        for line in filter(str.strip, process.stderr):
            lines.append(line)
            if "please check" in line:
                (tmp_path / "seen").touch()
    assert process.returncode == 0, lines
    (warning,) = warnings_in(lines, session)
    assert "261" in warning
    assert "trial 11" in warning
