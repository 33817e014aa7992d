import random
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from diagopt.search import STRATEGIES
from diagopt.sessions import Sessions
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Tell
from diagopt.storage import Database, Transaction
from tests.harness import Server, bumpy, on_both_databases, refusal


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_sigkill_loses_no_tell_and_changes_no_point(database, create, strategy):
    moments, acknowledged = random.Random(7), {}
    with Server(database) as server:
        session = server.create(strategy=strategy, max_trials=10_000)
        for _ in range(3):
            trial = session.ask()["trials"][0]
            killer = threading.Timer(moments.uniform(0.01, 0.2), server.kill)
            killer.start()
            with pytest.raises(httpx.TransportError):
                while True:
                    turn = session.tell(id=trial["id"], value=bumpy(trial["x"]), next=1)
                    acknowledged[trial["id"]] = bumpy(trial["x"])
                    trial = turn["trials"][0]
            killer.join()
            server.start()
            stored = {trial["id"]: trial["value"] for trial in session.trials()}
            assert acknowledged.items() <= stored.items()
        session.run(rounds=20)
        points = session.points()
    assert acknowledged
    undisturbed = create(strategy=strategy, max_trials=len(points))
    undisturbed.run()
    assert points == undisturbed.points()


def cycle(sessions, name):
    (trial,) = sessions.ask(name, Ask()).trials
    sessions.tell(name, Tell(id=trial.id, value=bumpy(trial.x)))
    return trial.x


@pytest.mark.parametrize("strategy", STRATEGIES)
@on_both_databases
@pytest.mark.soak
def test_two_processes_catch_up_on_each_other(database, strategy):
    with closing(Database(database)) as one, closing(Database(database)) as other:
        services, generator = [Sessions(one), Sessions(other)], random.Random(3)
        for name in ("alone", "shared"):
            services[0].create(NewSession(id=name, bounds=[[0, 1]] * 3, strategy=strategy))
        for _ in range(90):
            assert cycle(generator.choice(services), "shared") == cycle(services[0], "alone")

        services[1].delete("shared")
        services[1].create(NewSession(id="shared", bounds=[[4, 4]]))
        assert cycle(services[0], "shared") == [4]


@on_both_databases
def test_loading_selects_nothing(database, monkeypatch):
    with closing(Database(database)) as opened:
        sessions = Sessions(opened)
        sessions.create(NewSession(id="s", bounds=[[0, 1]] * 2))
        for _ in range(80):
            cycle(sessions, "s")
        monkeypatch.delattr("diagopt.search.diagonal.proposer.promising")
        assert Sessions(opened).boxes("s", 0, 1000) == sessions.boxes("s", 0, 1000)


@on_both_databases
def test_a_failed_transaction_leaves_no_trace(database, monkeypatch):
    with closing(Database(database)) as opened:
        sessions = Sessions(opened)
        sessions.create(NewSession(id="s", bounds=[[0, 1]]))
        sessions.ask("s", Ask())
        with monkeypatch.context() as broken, pytest.raises(AttributeError):
            broken.delattr(Transaction, "_add_revision")
            sessions.tell("s", Tell(id=1, value=1, next=1))
        assert sessions.get("s").counts.completed == 0
        turn = sessions.tell("s", Tell(id=1, value=2, next=1))
        assert (turn.best.value, turn.trials[0].id) == (2, 2)


@on_both_databases
@pytest.mark.soak
def test_concurrent_workers_never_share_a_point(create):
    session = create(max_trials=120)

    def work(name):
        measured = []
        while (turn := session.ask(worker=name))["status"] != "finished":
            for trial in turn["trials"]:
                session.tell(id=trial["id"], value=bumpy(trial["x"]))
                measured.append(trial["id"])
            time.sleep(0.005)
        return measured

    with ThreadPoolExecutor(4) as pool:
        measured = [number for numbers in pool.map(work, "abcd") for number in numbers]
    assert sorted(measured) == list(range(1, 121))


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (
            "CREATE TABLE alembic_version AS SELECT '9999' AS version_num",
            "newer release",
        ),
        ("CREATE TABLE sessions (cookie)", "another program"),
        (None, "not a database"),
    ],
)
def test_a_foreign_database_is_refused_untouched(tmp_path, script, cause):
    path = tmp_path / "foreign.db"
    if script:
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(script)
    else:
        path.write_text("notes from the bench\n" * 100)
    before = path.read_bytes()
    assert cause in refusal("--port", "0", "--database", str(path))
    assert path.read_bytes() == before


def test_a_taken_port_and_a_missing_folder_are_explained(server, tmp_path):
    path = tmp_path / "nowhere" / "x.db"
    assert "--port" in refusal("--port", str(server.port), "--database", str(path))
    assert "doesn't exist" in refusal("--port", "0", "--database", str(path))


def test_the_startup_line_gives_the_full_path(tmp_path):
    with Server("sqlite:///my lab.db", cwd=tmp_path) as server:
        assert str(tmp_path / "my lab.db") in server.startup_line
        assert server.http.get("/health").json()["status"] == "ok"
