import json
import random

import pytest

from tests.harness import assert_problem, bumpy, ok, on_both_databases

pytestmark = on_both_databases

LASER = [
    {"name": "tilt", "low": -5, "high": 10, "unit": "mrad"},
    {"name": "power", "low": 8, "high": 9.8},
]


def test_the_first_turn(create):
    session = create(parameters=LASER, strategy="diagonal")
    assert ok(session.http.post(f"{session.path}/ask")) == {
        "status": "ready",
        "key": session.key,
        "trials": [{"id": 1, "x": [-5.0, 8.0], "parameters": {"tilt": -5.0, "power": 8.0}}],
    }
    assert session.tell(id=1, value=3.25) == {
        "status": "ready",
        "key": session.key,
        "trials": [],
        "best": {"id": 1, "x": [-5, 8], "parameters": {"tilt": -5, "power": 8}, "value": 3.25},
    }


def test_asking_again_returns_the_points_held(create):
    session = create()
    first = session.ask(worker="a")
    assert session.ask(worker="a") == first
    assert [trial["id"] for trial in session.ask(worker="b")["trials"]] == [2]
    assert session.get()["counts"] == {"completed": 0, "failed": 0, "pending": 2}


def test_diagonal_waits_while_its_iteration_is_out(create):
    session = create(strategy="diagonal")
    assert len(session.ask(count=10)["trials"]) == 2
    assert session.ask(worker="b") == {
        "status": "wait",
        "trials": [],
        "retry_after": 1,
        "key": session.key,
    }


def test_a_repeated_tell_counts_once_and_another_value_conflicts(create):
    session = create()
    session.ask()
    first = session.tell(id=1, value=1.5, next=1)
    before = session.snapshot()
    assert session.tell(id=1, value=1.5, next=1) == first
    assert_problem(session.post("tell", id=1, value=2.0), 409, "1.5", "correct", "worker")
    assert_problem(session.post("tell", id=1, failed=True), 409)
    assert session.snapshot() == before


@pytest.mark.parametrize(
    ("second", "status"),
    [({"id": 9, "value": 1}, 404), ({"id": 1, "value": 2}, 409), ({"id": 2}, 422)],
)
def test_a_batch_is_applied_whole_or_not_at_all(create, second, status):
    session = create()
    session.ask(count=2)
    before = session.snapshot()
    assert_problem(session.post("tell", results=[{"id": 1, "value": 1}, second], next=3), status)
    assert session.snapshot() == before
    assert session.tell(id=1, value=5)["best"]["value"] == 5


@pytest.mark.parametrize(
    "spelling",
    ['"failed": true', '"value": null', '"value": NaN', '"value": Infinity', '"value": -Infinity'],
)
def test_ways_to_fail(create, spelling):
    session = create()
    session.ask()
    for _ in range(2):
        reply = ok(session.http.post(f"{session.path}/tell", content=f'{{"id": 1, {spelling}}}'))
        assert "best" not in reply
    assert [(trial["status"], trial["value"]) for trial in session.trials()] == [("failed", None)]


def test_all_failed_ends_cleanly(create):
    session = create(max_trials=30)
    turn = session.run(lambda x: None, count=4)
    assert turn == {
        "status": "finished",
        "trials": [],
        "stop_reason": "max_trials",
        "key": session.key,
    }


def test_the_budget_is_a_hard_cap(create):
    session = create(max_trials=7)
    assert session.run(count=10)["stop_reason"] == "max_trials"
    assert len(session.trials()) == 7


def test_others_wait_for_the_last_point(create):
    session = create(max_trials=1)
    session.ask(worker="a")
    assert session.ask(worker="b")["status"] == "wait"
    assert session.tell(id=1, value=0)["status"] == "finished"


def test_maximizing_mirrors_minimizing(create):
    low, high = create(max_trials=60), create(max_trials=60, direction="maximize")
    assert high.run(lambda x: -bumpy(x))["best"]["value"] == -low.run()["best"]["value"]
    assert high.points() == low.points()


def test_the_target_finishes_and_late_tells_still_count(create):
    session = create(direction="maximize", target=10)
    session.ask(count=2)
    assert session.tell(id=1, value=10, next=1)["stop_reason"] == "target"
    assert session.tell(id=2, value=11)["best"]["value"] == 11


def test_pause_stop_and_resume(create):
    session = create(max_trials=5)
    session.ask()
    assert ok(session.post("pause"))["status"] == "paused"
    assert session.tell(id=1, value=1, next=1)["status"] == "wait"
    assert ok(session.post("stop"))["stop_reason"] == "stopped"
    assert session.ask()["status"] == "finished"
    assert ok(session.post("resume"))["status"] == "running"
    assert session.run()["stop_reason"] == "max_trials"
    assert_problem(session.post("resume", max_trials=4), 422, "5 points")
    assert ok(session.post("resume", max_trials=9))["max_trials"] == 9
    session.run()
    assert len(session.trials()) == 9


@pytest.mark.parametrize(
    "value", [1.7976931348623157e308, -1.7976931348623157e308, 5e-324, 0.1 + 0.2]
)
def test_a_value_comes_back_with_every_digit(create, value):
    session = create(max_trials=20)
    assert session.run(lambda x: value)["best"]["value"] == value
    assert {trial["value"] for trial in session.trials()} == {value}
    assert {box["value"] for box in session.get("boxes")["boxes"]} <= {value, None, 0}


def test_loop_replies_are_flat_and_hold_no_null(create):
    session = create(max_trials=2)
    replies = [session.ask(count=2), session.ask(worker="b"), session.run()]
    assert "null" not in json.dumps(replies)
    assert "[[" not in json.dumps(replies)


@pytest.mark.soak
def test_diagonal_asks_the_same_points_whatever_the_batches_and_order(create):
    alone, crowd = (create(strategy="diagonal", max_trials=120) for _ in range(2))
    alone.run()
    generator, out = random.Random(1), {}
    while crowd.get()["status"] != "finished":
        turn = crowd.ask(worker=generator.choice("abc"), count=generator.randint(1, 6))
        out |= {trial["id"]: bumpy(trial["x"]) for trial in turn["trials"]}
        told = generator.sample(sorted(out), generator.randint(0, len(out)))
        crowd.tell(results=[{"id": number, "value": out.pop(number)} for number in told])
    assert crowd.points() == alone.points()
