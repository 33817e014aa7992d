"""`diagopt tune` on a real IOC and a real SCPI socket. The machine's own log is the witness."""

import os
import re
import signal
import time

import httpx
import pytest

from diagopt.tuning.drivers.visa import without_header
from tests.harness import mostly_in_soak
from tests.tuning import simulator

only_epics = pytest.mark.parametrize("kind", ["epics"])
only_visa = pytest.mark.parametrize("kind", ["visa"])


def ended(run, status=0):
    text, _ = run.communicate(120)
    assert run.returncode == status, text
    assert "Traceback" not in text
    return text


def read_until(run, words):
    while words not in (line := run.stdout.readline()):
        assert line, f"it ended without saying {words!r}"
    return line


@pytest.mark.soak
def test_a_machine_is_tuned_within_its_safe_limit_and_left_at_its_best(bench):
    bench.describe(trials=45, safe=True)
    text = ended(bench.tune())
    trials, best = bench.assert_sound(45), bench.session().best()
    assert trials[0]["parameters"] == simulator.START
    assert max(simulator.loss(**trial["parameters"]) for trial in trials) <= 1
    assert bench.place() == pytest.approx(best.parameters, abs=6e-4)
    assert simulator.charge(**bench.place()) > 0.9 * simulator.charge(1.2, -1.5)
    assert re.search(rf"Start +Best \(trial {best.id}\)\nq1 +0.4 A +1\.\d+ A", text)
    assert "45/45" in text


def test_check_lists_each_channel_and_sets_nothing(bench):
    text = ended(bench.tune("--check"))
    assert re.search(r"knob +q1 \(\S+\) +0.4 A +ok", text)
    assert re.search(r"reading +charge \(\S+\) +4\d\.\d+ pC +ok", text)
    bench.describe(timeout=0.5)
    rig = bench.file.read_text().replace("LOSS", "LOST").replace("low = -1.7", "low = 0")
    bench.file.write_text(rig)
    bench.fault("invalid"), bench.fault("beam off"), time.sleep(0.1)
    text = ended(bench.tune("--check"), 1)
    assert re.search(r"q2 .* TROUBLE: -1 is outside its bounds, 0 to 5", text)
    assert re.search(r"charge .* TROUBLE: .*(invalid alarm \(COMM\)|overload)", text)
    assert re.search(r"loss .* TROUBLE: (no IOC answers|it timed out)", text)
    assert re.search(r"wait_for .* 0 +tuning would wait", text)
    assert not bench.file.with_suffix(".db").exists()
    assert "outside its bounds" in ended(bench.tune(), 1)
    assert not bench.writes()


@only_epics
def test_check_finds_a_knob_that_cannot_be_written(bench):
    bench.file.write_text(bench.file.read_text().replace("INJ:Q1:SET", "INJ:Q1:READ"))
    assert re.search(r"knob +q1 .* TROUBLE: .* may not write", ended(bench.tune("--check"), 1))


@pytest.mark.soak
@pytest.mark.parametrize("is_forgetful", [False, True])
def test_it_carries_on_after_the_instrument_restarts(bench, is_forgetful):
    bench.describe(timeout=1)
    run = bench.tune()
    bench.wait_for_writes(5)
    bench.crash()
    read_until(run, "Trying again")
    if is_forgetful:
        bench.fault("forgetful")
    bench.boot()
    ended(run)
    bench.assert_sound(12)
    assert bench.place() == pytest.approx(bench.session().best().parameters, abs=6e-4)


@pytest.mark.soak
def test_nothing_is_set_or_told_while_the_beam_is_off(bench):
    run = bench.tune()
    bench.wait_for_writes(5)
    bench.fault("beam off")
    read_until(run, "Waiting for")
    before = bench.writes(), bench.session().info()["counts"]
    time.sleep(0.5)
    assert (bench.writes(), bench.session().info()["counts"]) == before
    bench.fault("beam off", False)
    ended(run)
    bench.assert_sound(12)


@pytest.mark.soak
def test_an_invalid_reading_is_neither_a_value_nor_a_failure(bench):
    run = bench.tune()
    bench.wait_for_writes(5)
    bench.fault("invalid")
    read_until(run, "Trying again")
    bench.fault("invalid", False)
    ended(run)
    bench.assert_sound(12)


@only_epics
def test_a_trouble_that_lasts_ends_the_run_at_the_start(bench):
    run = bench.tune("--patience", "0.5")
    bench.wait_for_writes(5)
    bench.fault("invalid")
    assert "invalid alarm (COMM). Gave up after 0.5 s." in ended(run, 1)
    bench.assert_sound()
    assert bench.place() == simulator.START


@only_visa
@pytest.mark.soak
def test_a_late_answer_is_not_taken_for_the_next(bench):
    bench.describe(timeout=1)
    run = bench.tune()
    bench.wait_for_writes(5)
    bench.fault("late")
    assert "timed out" in ended(run)
    bench.assert_sound(12)


@only_epics
@pytest.mark.soak
def test_a_slow_monitor_is_read_only_after_the_move(bench):
    bench.describe(trials=6)
    bench.fault("slow")
    ended(bench.tune())
    bench.assert_sound(6)


@pytest.mark.soak
@only_epics
def test_a_monitor_that_never_updates_is_named(bench):
    bench.describe(trials=2, timeout=0.5)
    rig = (
        bench.file.read_text().replace('"INJ:LOSS"', '"INJ:STILL"').replace("max = 1.0", "max = 9")
    )
    bench.file.write_text(rig)
    assert "no new value in" in ended(bench.tune("--check"))
    assert "fresh = false" in ended(bench.tune("--patience", "0"), 1)
    bench.file.write_text(rig.replace('"INJ:STILL"', '"INJ:STILL"\nfresh = false'))
    ended(bench.tune())
    bench.assert_sound(2)


@pytest.mark.soak
def test_a_knob_that_never_settles_ends_the_run_and_is_not_told(bench):
    bench.describe(timeout=1)
    bench.fault("stuck")
    text = ended(bench.tune(), 1)
    assert re.search(r"q2 \(\S+\) doesn't settle: it stays at -", text)
    assert all(abs(trial["x"][1] + 1) < 0.003 for trial in bench.assert_sound())
    assert bench.place() == simulator.START


@pytest.mark.parametrize("number", mostly_in_soak([signal.SIGINT, signal.SIGTERM]))
def test_an_interrupt_leads_back_to_the_start_in_small_moves(bench, number):
    bench.describe(trials=500)
    run = bench.tune()
    bench.wait_for_writes(16)
    os.kill(run.pid, number)
    assert "The machine is left at the start: q1 = 0.4 A, q2 = -1 A." in ended(run, 130)
    assert len(bench.assert_sound()) > 5
    assert bench.place() == simulator.START


@pytest.mark.soak
@only_epics
def test_a_second_interrupt_stops_on_the_way_and_says_where(bench):
    bench.describe(trials=500)
    run = bench.tune()
    bench.wait_for_writes(16)
    bench.fault("beam off")  # It holds the way back up.
    read_until(run, "Waiting for")
    os.kill(run.pid, signal.SIGINT)
    read_until(run, "Waiting for")
    os.kill(run.pid, signal.SIGINT)
    said = re.search(r"left here: q1 = (\S+) A, q2 = (\S+) A\.", ended(run, 130))
    assert list(map(float, said.groups())) == pytest.approx([*bench.place().values()], abs=1e-5)
    assert bench.place() != simulator.START


@pytest.mark.soak
def test_after_kills_it_carries_on_from_where_the_machine_is(bench):
    bench.describe(trials=24)
    seen = []
    for writes in (5, 8, 3):
        run = bench.tune()
        bench.wait_for_writes(writes)
        run.kill(), run.communicate()
        told = bench.assert_sound()
        assert told[: len(seen)] == seen
        seen = told
    assert "This start" in ended(bench.tune())
    assert bench.assert_sound(24)[: len(seen)] == seen


@pytest.mark.soak
@only_visa
def test_acknowledgements_and_error_codes_are_not_taken_for_values(bench):
    bench.fault("acknowledges")
    bench.fault("confused")
    assert "it answers 'ERR -113'" in ended(bench.tune())
    bench.assert_sound(12)


@pytest.mark.soak
@only_visa
def test_a_late_acknowledgement_is_named_and_can_be_awaited(bench):
    bench.fault("acknowledges"), bench.fault("slow to acknowledge")
    assert "options = {acknowledges = true}" in ended(bench.tune("--leave", "here"), 1)
    bench.assert_sound(1)
    bench.describe(trials=3)
    awaited = bench.file.read_text().replace("write =", "options = {acknowledges = true}\nwrite =")
    bench.file.write_text(awaited)
    ended(bench.tune())
    bench.assert_sound(3)


@only_visa
def test_it_serves_the_dashboard_and_refuses_a_second_run(bench):
    bench.describe(trials=500)
    run = bench.tune("--dashboard", "--port", "0", "--leave", "here")
    url = re.search(r"(http://\S+)/#/sessions/injector", read_until(run, "Watch it"))[1]
    bench.wait_for_writes(6)
    assert httpx.get(f"{url}/sessions/injector", trust_env=False).json()["counts"]["completed"]
    assert "<html" in httpx.get(url, trust_env=False).text
    bench.file.unlink()  # Many editors save by replacing the file.
    bench.describe(trials=500)
    assert "already being tuned" in ended(bench.tune(), 1)
    run.terminate()
    assert "left here" in ended(run, 130)
    assert bench.place() != simulator.START


@only_visa
def test_it_keeps_its_results_on_a_server(bench, server):
    bench.file.write_text(bench.file.read_text().replace('"injector"', '"tuned-from-afar"'))
    ended(bench.tune("--url", server.url, "--leave", "start"))
    assert server.http.get("/sessions/tuned-from-afar").json()["counts"]["completed"] == 12
    assert bench.place() == simulator.START
    assert not bench.file.with_suffix(".db").exists()


@pytest.mark.soak
@only_epics
def test_labels_whole_numbers_and_channels_that_do_not_fit(bench):
    def rig(knob):
        reading = 'name = "charge"\nepics = "INJ:CHARGE"\ndirection = "maximize"'
        bench.file.with_suffix(".db").unlink(missing_ok=True)
        bench.file.write_text(f"session.max_trials = 6\n[[knob]]\n{knob}\n[[reading]]\n{reading}")
        return bench.tune("--leave", "start")

    text = ended(rig('name = "mode"\nepics = "INJ:MODE"\nchoices = ["high", "low"]'))
    assert "left at the start: mode = low." in text
    turns = 'name = "turns"\nlow = 0\nhigh = 9\nepics = "INJ:TURNS"'
    assert "turns = 3." in ended(rig(f"{turns}\ninteger = true"))
    assert "integer = true" in ended(rig(turns), 1)
    assert "may not write" in ended(rig(turns.replace("TURNS", "STILL")), 1)
    assert "2 elements" in ended(rig(turns.replace("TURNS", "TRACE")), 1)


@pytest.mark.parametrize(
    ("query", "answer", "rest"),
    [
        ("MEAS:POW?", ":MEASURE:POWER 1.5", "1.5"),
        ("C1:VDIV?", "C1:VDIV 2 V", "2 V"),
        ("I1?", "I1 0.5", "0.5"),
        ("I1?", "INVALID 113", "INVALID 113"),
        ("MEAS:E?", "ERROR 102", "ERROR 102"),
    ],
)
def test_only_an_echo_of_the_query_is_taken_off_an_answer(query, answer, rest):
    assert without_header(answer, query) == rest
