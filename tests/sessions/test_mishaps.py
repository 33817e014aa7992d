"""Lost workers, glitches and typos."""

import math
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from diagopt.search import STRATEGIES
from diagopt.sessions import Sessions
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Resume
from diagopt.storage import Database, Transaction
from tests.harness import assert_problem, bumpy, ok, on_both_databases

pytestmark = on_both_databases


def ids(turn):
    return [trial["id"] for trial in turn["trials"]]


def test_a_vanished_workers_point_goes_to_another_and_the_first_tell_wins(create):
    session = create(lease_seconds=0.05)
    session.ask(worker="gone")
    time.sleep(0.1)
    assert ids(session.ask(worker="here")) == [1]
    session.tell(id=1, value=1, worker="gone")
    assert_problem(session.post("tell", id=1, value=2, worker="here"), 409)
    (trial,) = session.trials()
    assert (trial["value"], trial["worker"]) == (1, "gone")


def test_asking_renews_the_lease_even_while_paused(database, monkeypatch):
    now = 0
    monkeypatch.setattr(Transaction, "now", lambda _: now)
    with closing(Database(database)) as opened:
        sessions = Sessions(opened)
        sessions.create(NewSession(id="s", bounds=[[0, 1]]))
        sessions.ask("s", Ask())
        sessions.pause("s")
        now = 3000
        assert sessions.ask("s", Ask()).status == "wait"
        sessions.resume("s", Resume())
        now = 6000
        assert sessions.ask("s", Ask(worker="other")).trials[0].id == 2


def test_a_released_point_is_handed_out_again_within_the_budget(create):
    session = create(max_trials=1)
    first = session.ask(worker="a")
    assert ok(session.post("trials/1/release", worker="a"))["worker"] is None
    assert session.ask(worker="b") == first
    assert ok(session.post("trials/1/release", worker="a"))["worker"] == "b"
    assert_problem(session.post("trials/1/correct", value=1), 409, "tell")
    session.tell(id=1, value=1)
    assert_problem(session.post("trials/1/release"), 409, "correct")
    assert_problem(session.post("trials/2/release"), 404)


def test_the_actual_setting_and_metadata_are_kept(create):
    session = create()
    asked = session.ask(count=2)["trials"]
    note = {"operator": "night shift", "spectrum": [1, 2.5, None], "ok": True}
    session.tell(id=1, value=1, actual={"x1": 33.1}, metadata=note)
    session.tell(results=[{"id": 2, "value": 1, "actual": [1, 2]}])
    first, second = session.trials()
    assert (first["x"], first["actual"], first["metadata"]) == (asked[0]["x"], {"x1": 33.1}, note)
    assert second["actual"] == {"x1": 1, "x2": 2}


@pytest.mark.soak
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("truth", ["value", "failed"])
def test_a_false_best_is_corrected_days_later(create, strategy, truth):
    def f(x):
        return math.dist(x, [1.3, -0.4]) ** 2

    session = create(strategy=strategy, max_trials=100)
    (typo,) = session.ask()["trials"]
    session.tell(id=1, value=-100)
    assert session.run(f, count=2)["best"]["id"] == 1
    before = session.trials()

    right = {"value": f(typo["x"])} if truth == "value" else {"failed": True}
    for _ in range(2):
        trial = ok(session.post("trials/1/correct", **right, reason="typo"))
    (change,) = trial["corrections"]
    assert (change["old_value"], change["new_value"]) == (-100, right.get("value"))
    assert session.trials() == [trial, *before[1:]]
    assert session.get()["best"]["value"] == min(other["value"] for other in before[1:])
    assert 1 not in [optimum["id"] for optimum in session.get()["optima"]]

    ok(session.post("resume", max_trials=180))
    assert session.run(f)["best"]["value"] < (1e-12 if strategy == "hybrid" else 1e-3)


def test_correcting_a_false_target_reopens_the_session(create):
    session = create(target=0)
    session.ask()
    assert session.tell(id=1, value=-5)["status"] == "finished"
    ok(session.post("trials/1/correct", value=5))
    assert ids(session.ask()) == [2]


@pytest.mark.soak
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_32_workers_that_drop_replies_count_every_value_once(create, strategy):
    session = create(strategy=strategy, max_trials=128)

    def work(number):
        luck, name, measured = random.Random(number), f"rig-{number}", []

        def send(request, **body):
            while luck.random() < 0.3:
                request(worker=name, **body)  # its reply is lost
            return request(worker=name, **body)

        turn = send(session.ask)
        while turn["status"] != "finished":
            if turn["trials"]:
                (trial,) = turn["trials"]
                measured.append((trial["id"], bumpy(trial["x"]), name))
                turn = send(session.tell, id=trial["id"], value=measured[-1][1], next=1)
            else:
                time.sleep(0.1)
                turn = send(session.ask)
        return measured

    with ThreadPoolExecutor(32) as pool:
        workers = [pool.submit(work, number) for number in range(32)]
        while not all(worker.done() for worker in workers):
            session.trials()  # an export at the same time
            time.sleep(0.2)
    measured = sorted(result for worker in workers for result in worker.result())
    assert measured == [
        (trial["id"], trial["value"], trial["worker"]) for trial in session.trials()
    ]
    assert session.get()["counts"] == {"completed": 128, "failed": 0, "pending": 0}
