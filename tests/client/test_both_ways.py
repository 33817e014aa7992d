"""One suite for `Client`, for `open` on a file, and for `open` in memory."""

import asyncio
import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import diagopt
from diagopt.client import ServiceError
from tests.harness import Remote, Server, bumpy

BOUNDS = [(-1, 2), (-1, 2)]


@pytest.fixture(params=["server", "file", "memory"])
def client(request, server, database):
    opening = {
        "server": lambda: diagopt.Client(server.url),
        "file": lambda: diagopt.open(database),
        "memory": diagopt.open,
    }
    with opening[request.param]() as opened:
        yield opened


def refusal(call, *arguments, **options):
    with pytest.raises(ServiceError) as caught:
        call(*arguments, **options)
    return caught.value.code


def test_the_loop_asks_the_same_points_and_keeps_the_same_rules(client):
    session = client.create(bounds=np.array(BOUNDS), max_trials=25)
    for trial in session:
        session.tell(trial, np.float64(bumpy(trial.x)), metadata={"at": {1}})
    assert session.best().value == diagopt.minimize(bumpy, BOUNDS, 25).fun
    assert refusal(session.tell, 1, 99) == "result_conflict"
    assert refusal(client.create, session.id, bounds=[(0, 1)]) == "definition_conflict"
    assert refusal(client.create, bounds=BOUNDS, nois=1) == "invalid_request"
    assert refusal(client.attach, "nobody") == "session_not_found"
    session.correct(1, -5, "typo")
    session.resume(30)
    assert client.attach(session.id).best().id == 1


def test_threads_sheets_notes_and_the_model(client, tmp_path):
    parameters = [{"name": "a", "low": 0, "high": 1}, {"name": "id", "choices": ["u", "v"]}]
    session = client.create(
        parameters=parameters, objectives=[{"name": "y"}], max_trials=16, noise="auto"
    )
    with ThreadPoolExecutor(4) as executor:
        session.optimize(lambda at: (at["a"] - 0.3) ** 2, executor, progress=False)
    assert session.insight()["importance"]["a"] > 0.9
    assert session.predict([{"a": 0.8, "id": "u"}])[0]["mean"] == pytest.approx(0.25, abs=0.05)
    session.resume(18)
    session.ask(2)
    session.worklist(sheet := tmp_path / "sheet.csv")
    sheet.write_bytes(sheet.read_bytes().replace(b",\r\n", b",1\r\n"))
    assert session.add_trials(sheet)["told"] == 2
    session.note("Done.")
    assert session.notes()[0]["text"] == "Done."

    frame = session.history().to_pandas()
    assert list(frame.columns[:5]) == ["status", "value", "a", "parameter:id", "y"]
    assert (frame["y"][18], len(frame), frame["told_at"].dt.year.notna().all()) == (1, 18, True)
    assert client.create(bounds=BOUNDS).history().to_pandas().empty


def test_control_and_the_trash(client):
    session = client.create(bounds=BOUNDS)
    (trial,) = session.ask(fixed={"x1": 0.3}).trials
    session.release(trial)
    session.pause()
    assert session.ask().status == "wait"
    key = client.delete(session.id)
    assert key in [deleted["key"] for deleted in client.trash()]
    session = client.restore(key)
    session.resume()
    assert session.ask().trials == [trial]
    client.erase(client.delete(session.id))
    assert refusal(client.restore, key) == "session_not_found"


def test_it_works_where_an_event_loop_runs_as_in_a_notebook(client):
    async def cell():
        return client.create(bounds=BOUNDS).ask().trials[0].x

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(asyncio.run, cell()).result() == [0.5, 0.5]


def test_a_server_shows_an_open_file_while_it_runs(database):
    session = diagopt.open(database).create("both", bounds=BOUNDS)
    with Server(database) as server:
        served = Remote(server.http, "both")
        for _ in range(10):
            (trial,) = session.ask().trials
            session.tell(trial, bumpy(trial.x))
            (other,) = served.ask()["trials"]
            served.tell(id=other["id"], value=bumpy(other["x"]))
        assert served.trials() == list(session.history())
    assert len({tuple(trial["x"]) for trial in session.history()}) == 20


def test_a_forked_process_can_go_on_with_an_open_file(database):
    session = diagopt.open(database).create(bounds=BOUNDS)
    (trial,) = session.ask().trials
    child = multiprocessing.get_context("fork").Process(target=session.tell, args=[trial, 1.5])
    child.start()
    child.join(60)
    assert session.best().value == 1.5


@pytest.mark.parametrize(
    ("ending", "told"),
    [
        ("trials = iter(session); next(trials)", 0),
        ("Thread(target=lambda: (time.sleep(0.2), session.optimize(lambda at: 1))).start()", 3),
    ],
)
@pytest.mark.soak
def test_the_end_of_a_script_neither_hangs_nor_strands_a_point(database, ending, told):
    code = f"""import diagopt, time; from threading import Thread
session = diagopt.open({str(database)!r}).create("s", bounds=[(0, 1)], max_trials=3)
{ending}"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)
    trials = list(diagopt.open(database).attach("s").history())
    assert sum(trial["status"] == "completed" for trial in trials) == told
    assert not [t for t in trials if t["status"] == "pending" and t["worker"]]
