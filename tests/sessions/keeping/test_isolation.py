"""A told value never depends on the search, and no session holds another up."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from pathlib import Path

import pytest

from diagopt.search import HybridSearch
from diagopt.sessions import Sessions
from diagopt.sessions.errors import RefusalError
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Tell
from diagopt.storage import Database, DatabaseUnavailableError, Transaction
from tests.harness import (
    Remote,
    Server,
    assert_problem,
    bumpy,
    codes,
    ok,
    on_both_databases,
    wait_for,
)

CUBE = [[0, 1]] * 3


@pytest.fixture
def orders(tmp_path):
    return tmp_path / "orders"


@pytest.fixture
def troubled(database, orders):
    program = [sys.executable, str(Path(__file__).with_name("troubled.py"))]
    environment = {"TROUBLE": str(orders)}
    with Server(database, program=program, env=environment, stderr=subprocess.DEVNULL) as server:
        yield server
        orders.unlink(missing_ok=True)


def values(session):
    return [trial["value"] for trial in session.trials()]


@on_both_databases
@pytest.mark.soak
def test_a_search_that_raises_or_blocks_costs_no_value(troubled, orders, server, database):
    session = troubled.create(bounds=CUBE)
    session.ask(count=6)

    for number, order in enumerate(["propose raise", "record_all raise"], start=1):
        orders.write_text(order)
        turn = session.tell(id=number, value=-number, next=1, worker="new")
        assert (turn["status"], codes(turn)) == ("wait", ["search_failed"])
        assert turn["best"]["value"] == session.get()["best"]["value"] == -number
        assert_problem(session.post("tell", id=number, value=9), 409)
    orders.write_text("propose raise")
    assert [trial["id"] for trial in session.ask(count=9)["trials"]] == [3, 4, 5, 6]

    orders.write_text("propose block")
    with ThreadPoolExecutor() as pool, Server(database) as replica:
        stuck = pool.submit(session.tell, id=3, value=-3, next=4)
        wait_for(lambda: values(session)[2] == -3)
        for number, through in [(4, troubled), (5, replica)]:
            turn = Remote(through.http, session.id).tell(id=number, value=-number)
            assert turn["best"]["id"] == number
            assert through.create(max_trials=10).run()["status"] == "finished"
        assert session.get()["counts"] == {"completed": 5, "failed": 0, "pending": 1}
        assert not stuck.done()
        orders.unlink()
        assert [trial["id"] for trial in stuck.result()["trials"]] == [6, 7]
        assert values(session) == [-1, -2, -3, -4, -5, None, None]
        Remote(replica.http, session.id).run(rounds=5)
    session.run(rounds=5)

    twin = server.create(bounds=CUBE)
    twin.ask(count=6)
    twin.tell(results=[{"id": number, "value": -number} for number in (1, 2, 3)], next=4)
    twin.tell(results=[{"id": number, "value": -number} for number in (4, 5)])
    twin.run(rounds=10)
    assert session.points() == twin.points()


def test_sigterm_during_a_long_request_gives_503_and_an_exit(troubled, orders, database):
    session = troubled.create(bounds=CUBE)
    session.ask()
    orders.write_text("propose block")
    with ThreadPoolExecutor() as pool:
        stuck = pool.submit(session.post, "tell", id=1, value=7, next=1)
        wait_for(orders.with_suffix(".blocked").exists)
        troubled.process.terminate()
        assert assert_problem(stuck.result(), 503)["code"] == "shutting_down"
    troubled.process.communicate(timeout=30)
    assert troubled.process.returncode == 0
    with closing(Database(database)) as opened:
        assert Sessions(opened).get(session.id).best.value == 7


@pytest.fixture
def sessions(database):
    with closing(Database(database)) as opened:
        sessions = Sessions(opened)
        sessions.create(NewSession(id="s", bounds=CUBE))
        yield sessions


@pytest.fixture
def rival(database, sessions, monkeypatch):
    """Another process, for which the session's lock doesn't work."""
    with closing(Database(database)) as opened:
        monkeypatch.setattr(opened, "holding", lambda *_: nullcontext())
        yield Sessions(opened)


def once_within(monkeypatch, owner, name, interruption):
    method = getattr(owner, name)

    def interrupted(*arguments):
        monkeypatch.setattr(owner, name, method)
        interruption()
        return method(*arguments)

    monkeypatch.setattr(owner, name, interrupted)


@on_both_databases
def test_a_search_that_was_overtaken_tries_again(sessions, rival, monkeypatch):
    once_within(monkeypatch, HybridSearch, "propose", lambda: rival.ask("s", Ask(worker="b")))
    assert [trial.id for trial in sessions.ask("s", Ask(count=2)).trials] == [2, 3]
    assert [t.worker for t in sessions.trials("s", 0, 9).trials] == ["b", "default", "default"]


@on_both_databases
def test_of_two_values_at_once_the_stored_one_is_acknowledged(sessions, rival, monkeypatch):
    monkeypatch.setattr("diagopt.sessions.keeping.watchdog.Watchdog._patrol", lambda _: None)
    sessions.ask("s", Ask())
    once_within(monkeypatch, HybridSearch, "propose", lambda: rival.tell("s", Tell(id=1, value=2)))
    with pytest.raises(RefusalError, match=r"already told as 2\.0"):
        sessions.tell("s", Tell(id=1, value=1, next=1))
    assert sessions.get("s").best.value == 2


def rows(count, offset=0):
    points = ([number / count, 0.1 + offset, 0.2] for number in range(count))
    return lambda _: list(enumerate(EarlierTrial(x=x, value=bumpy(x)) for x in points))


@on_both_databases
def test_a_large_write_is_seen_whole_or_not_at_all(sessions, rival, monkeypatch):
    rival.ask("s", Ask())
    advance, seen = Transaction.advance, []

    def failing_at_the_end(transaction, old, new, *rest):
        seen.append((len(rival.trials("s", 0, 2000).trials), rival.history("s").total))
        if new.trial_count > old.trial_count:
            raise DatabaseUnavailableError("the disk is full")
        return advance(transaction, old, new, *rest)

    with monkeypatch.context() as broken, pytest.raises(DatabaseUnavailableError):
        broken.setattr(Transaction, "advance", failing_at_the_end)
        sessions.add_trials("s", rows(1000))
    assert len(seen) > 3
    assert set(seen) == {(1, 0)}

    assert [trial.id for trial in rival.ask("s", Ask(count=2)).trials] == [1, 2]
    assert [trial.status for trial in rival.trials("s", 0, 2000).trials] == ["pending"] * 2
    assert sessions.add_trials("s", rows(700, offset=0.5)).added == 700
    assert rival.add_trials("s", rows(700, offset=0.5)).added == 0
    assert {trial.x[1] for trial in rival.trials("s", 2, 2000).trials} == {0.6}
    assert rival.create(NewSession(id="next", **{"from": "s"}))[0].imported == 700


def test_head_answers_like_get(http):
    reply = http.head("/health")
    assert (reply.status_code, reply.content) == (200, b"")
    assert ok(http.get("/health"))["status"] == "ok"


def test_the_summary_follows_a_last_value_that_was_deposited(sessions, monkeypatch):
    monkeypatch.setattr("diagopt.sessions.turns._TELLING_SECONDS", 0.05)
    sessions.create(NewSession(id="last", bounds=CUBE, noise=0.1, max_trials=1))
    sessions.ask("last", Ask())
    with sessions._store.reading("last"):
        assert sessions.tell("last", Tell(id=1, value=-5)).status == "wait"
    wait_for(lambda: sessions.get("last").status == "finished")
    assert sessions.get("last").best.value == -5


@pytest.mark.parametrize("way", ["deposit", "rows"])
def test_a_far_actual_warns_however_the_result_comes_in(sessions, monkeypatch, way):
    monkeypatch.setattr("diagopt.sessions.turns._TELLING_SECONDS", 0.05)
    slow = [{"name": "a", "low": 0, "high": 10, "max_move": 1}]
    sessions.create(NewSession(id="far", parameters=slow, start={"a": 5}))
    sessions.ask("far", Ask(count=2))
    result = {"id": 1, "value": 1, "actual": {"a": 1.0}}
    if way == "rows":
        reply = sessions.add_trials("far", lambda _: [(1, EarlierTrial(x=[5], **result))])
    else:
        with sessions._store.reading("far"):
            reply = sessions.tell("far", Tell(**result))
    (warning,) = [warning for warning in reply.warnings if warning.code == "out_of_reach"]
    assert "trial 2" in warning.detail
