import json
import os
import re
import signal
import subprocess
import sys

import httpx
import pytest
import typer.main

from diagopt.cli import cli
from diagopt.program import Program, ProgramError
from tests.harness import DIAGOPT, Remote, wait_for


@pytest.fixture
def start(server):
    def start_run(session_id, code, *options, arguments=("{x1}",)):
        command = [*DIAGOPT, "run", session_id, "--url", server.url, *options, "--"]
        command += [sys.executable, "-S", "-c", f"import sys, time\n{code}", *arguments]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    return start_run


def finish(process, status):
    output, errors = process.communicate(timeout=120)
    assert process.returncode == status, errors
    assert 'Traceback (most recent call last):\n  File "/' not in errors
    return output if status == 0 else errors


def test_run_creates_a_session_and_uses_no_shell(start, http, tmp_path):
    file = tmp_path / "session.json"
    definition = {"max_trials": 12, "parameters": [{"name": "gap µm", "low": -3, "high": 3}]}
    file.write_text(json.dumps(definition, ensure_ascii=False), encoding="utf-16")
    code = "assert sys.argv[2] == '$HOME; %cx}' % 123\n"
    code += "print('2 of 3:', (float(sys.argv[1][2:]) + 1) ** 2, 'W')"
    arguments = ["g={gap µm}", "$HOME; {{x}}"]
    run = start("from-file", code, "--create", str(file), "--workers", "2", arguments=arguments)
    assert json.loads(finish(run, 0))["x"] == pytest.approx([-1], abs=0.05)
    assert Remote(http, "from-file").get()["counts"]["completed"] == 12


def test_a_crash_is_retried(start, create, tmp_path):
    session = create(max_trials=2)
    code = "log = open(sys.argv[1], 'a'); log.write('x'); print(7); sys.exit(log.tell() % 3)"
    finish(start(session.id, code, arguments=[str(tmp_path / "calls")]), 0)
    assert [trial["value"] for trial in session.trials()] == [7, 7]
    assert (tmp_path / "calls").read_text() == "x" * 6


@pytest.mark.parametrize(
    ("code", "cause"),
    [("sys.exit(4)", "exit status 4"), ("print('ok')", "no number"), ("time.sleep(60)", "longer")],
)
def test_a_program_that_always_fails_burns_no_budget(start, create, code, cause):
    session = create()
    timeout = "0.2" if "sleep" in code else "60"
    errors = finish(start(session.id, code, "--timeout", timeout), 1)
    assert cause in errors
    assert "failed 3 times" in errors
    assert [(trial["status"], trial["worker"]) for trial in session.trials()] == [("pending", None)]


def test_crashes_can_count_as_failures_but_not_for_ever(start, create):
    session = create()
    finish(start(session.id, "sys.exit(1)", "--skip-crashes", "--retries", "0"), 1)
    assert session.get()["counts"] == {"completed": 0, "failed": 3, "pending": 1}


def test_a_misspelt_placeholder_is_caught_before_anything_is_asked(start, create):
    session = create()
    assert "{x3} is not a parameter" in finish(start(session.id, "", arguments=["{x3}"]), 1)
    assert session.trials() == []


def test_ctrl_c_releases_the_points_held(start, create, tmp_path):
    session = create()
    code = "import tempfile; tempfile.mkstemp(dir=sys.argv[1]); time.sleep(300)"
    run = start(session.id, code, "--workers", "3", arguments=[str(tmp_path)])
    wait_for(lambda: len(list(tmp_path.iterdir())) == 3)
    run.send_signal(signal.SIGINT)
    assert "released" in finish(run, 130)
    assert [trial["worker"] for trial in session.trials()] == [None] * 3


PARKS = """
import os, pathlib, signal
folder = pathlib.Path(sys.argv[1])
def park(*_):
    time.sleep(0.2); (folder / 'parked').touch(); print('parked at 0'); %s
signal.signal(signal.SIGTERM, park)
(folder / 'pid').write_text(str(os.getpid())); (folder / 'began').touch()
time.sleep(300)
"""


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_after_a_hang_up_the_program_may_park_and_its_last_words_are_no_value(
    start, create, tmp_path
):
    session = create()
    run = start(session.id, PARKS % "sys.exit(0)", arguments=[str(tmp_path)])
    wait_for((tmp_path / "began").exists)
    run.send_signal(signal.SIGHUP)
    finish(run, 130)
    assert (tmp_path / "parked").exists()
    assert [(trial["status"], trial["worker"]) for trial in session.trials()] == [("pending", None)]


@pytest.mark.parametrize(("grace", "presses"), [("1", 1), ("200", 2)])
def test_a_program_that_will_not_end_is_killed(start, create, tmp_path, grace, presses):
    run = start(create().id, PARKS % "pass", "--grace", grace, arguments=[str(tmp_path)])
    wait_for((tmp_path / "began").exists)
    for _ in range(presses):
        run.send_signal(signal.SIGINT)
        wait_for((tmp_path / "parked").exists)
    finish(run, 130)
    assert not is_running(int((tmp_path / "pid").read_text()))


def measure_with(script, *arguments, timeout=None):
    return Program(["sh", "-c", script, *arguments], [], [], timeout, 0, False, grace=1)({})


def test_the_child_of_a_wrapper_has_time_to_park_after_a_timeout(tmp_path):
    child = "trap 'sleep 0.1; touch $0; exit' TERM; while :; do sleep 0.05; done"
    with pytest.raises(ProgramError, match="longer"):
        measure_with('sh -c "$0" "$1"; echo 1', child, str(tmp_path / "parked"), timeout=0.5)
    assert (tmp_path / "parked").exists()


def test_a_background_process_does_not_hold_up_the_value(tmp_path):
    result = measure_with('sleep 300 & echo $! > "$0"; echo 1.5', str(tmp_path / "pid"))
    os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)  # it was left running
    assert result["value"] == 1.5


def test_output_that_a_filter_passes_on_late_is_read():
    assert measure_with("echo step 1; echo 2.5 | (sleep 0.2; cat) &")["value"] == 2.5


def test_doubtful_output_is_shown_and_not_measured_again(start, create, tmp_path):
    session = create()
    code = "open(sys.argv[1], 'a').write('x'); print('lamp is warm'); print('P = 12 345.6')"
    run = start(session.id, code, "--skip-crashes", arguments=[str(tmp_path / "calls")])
    errors = finish(run, 1)
    assert "'12 345.6' is ambiguous" in errors
    assert "lamp is warm" in errors
    assert (tmp_path / "calls").read_text() == "x"
    assert session.get()["counts"] == {"completed": 0, "failed": 0, "pending": 1}


@pytest.mark.soak
def test_the_demo_prints_where_to_watch_and_tunes_its_laser(tmp_path):
    command = [*DIAGOPT, "demo", "--port", "0", "--seconds", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as demo:
        try:
            demo.stdout.readline()
            url, name = re.search(r"(http://\S+)/#/sessions/(\S+)", demo.stdout.readline()).groups()
            with httpx.Client(base_url=url, trust_env=False) as http:
                wait_for(lambda: Remote(http, name).get()["status"] == "finished")
                assert Remote(http, name).get()["best"]["value"] > 100
        finally:
            demo.send_signal(signal.SIGINT)
    assert list(tmp_path.iterdir()) == []


def test_run_reports_outcomes_and_passes_labels(start, create):
    limit = {"outcome": "heat", "max": 3}
    session = create(parameters=[{"name": "c", "choices": ["oil", "water"]}], constraints=[limit])
    code = "size = len(sys.argv[1]); print(-size, 'heat=%d K' % size)"
    best = json.loads(finish(start(session.id, code, arguments=["{c}"]), 0))
    assert (best["parameters"], best["value"], best["outcomes"]) == ({"c": "oil"}, -3, {"heat": 3})


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.soak
def test_a_signal_that_falls_in_a_finalizer_at_the_start_still_ends_the_server(database, workers):
    code = f"""
import signal, weakref
from diagopt.api.server import Settings, serve
settings = Settings("127.0.0.1", 0, {str(database)!r}, workers={workers})
serve(settings, lambda url: weakref.finalize(set(), signal.raise_signal, signal.SIGTERM))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0
    assert "Exception ignored" in done.stderr


def test_every_argument_and_option_has_its_help():
    for name, command in typer.main.get_command(cli).commands.items():
        assert [one.name for one in command.params if not one.help] == [], name
