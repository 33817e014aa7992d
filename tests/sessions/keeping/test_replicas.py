"""Several processes on one database."""

import gc
import itertools
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import httpx
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from diagopt.sessions import Sessions
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask
from diagopt.storage import Database
from tests.harness import Server, assert_problem, bumpy, ok, on_both_databases, refusal
from tests.postgres import Cluster


def start_together(stack, servers):
    with ThreadPoolExecutor() as pool:
        return list(pool.map(stack.enter_context, servers))


@pytest.mark.soak
def test_two_replicas_ride_out_a_kill_and_a_restart_of_postgres(create):
    trials, measured, acknowledged = 250, [], {}
    deadline = time.monotonic() + 200

    def post(replicas, route, **body):
        for replica in replicas:
            assert time.monotonic() < deadline
            try:
                reply = replica.http.post(f"/sessions/s/{route}", json=body)
                if reply.status_code != 503:
                    return ok(reply)
            except httpx.TransportError:
                pass
            time.sleep(0.2)
        return None

    def work(name):
        replicas = itertools.cycle(servers)
        while (turn := post(replicas, "ask", worker=name))["status"] != "finished":
            for trial in turn["trials"]:
                measured.append(trial["id"])
                post(replicas, "tell", id=trial["id"], value=bumpy(trial["x"]), worker=name)
                acknowledged[trial["id"]] = bumpy(trial["x"])
            time.sleep(0 if turn["trials"] else 0.3)

    def wait_for(count):
        while len(acknowledged) < count and time.monotonic() < deadline:
            time.sleep(0.01)

    with Cluster() as cluster, ExitStack() as stack, ThreadPoolExecutor(32) as pool:
        location = cluster.new_database()
        servers = start_together(stack, [Server(location, stderr=subprocess.DEVNULL) for _ in "ab"])
        session = servers[1].create(
            id="s", bounds=[[0, 1]] * 4, strategy="diagonal", max_trials=trials
        )
        workers = [pool.submit(work, f"rig-{number}") for number in range(32)]
        wait_for(50)
        servers[0].kill()
        servers[0].start()
        wait_for(150)
        cluster.crash()
        assert_problem(servers[1].http.get("/health"), 503)
        cluster.start()
        for worker in workers:
            worker.result()
        stored = session.trials()

    assert sorted(measured) == list(range(1, trials + 1))
    assert {trial["id"]: trial["value"] for trial in stored} == acknowledged
    alone = create(bounds=[[0, 1]] * 4, strategy="diagonal", max_trials=trials)
    alone.run(count=50)
    assert [trial["x"] for trial in stored] == alone.points()


@on_both_databases
def test_replicas_that_start_together_migrate_and_create_once(database):
    with ExitStack() as stack:
        servers = start_together(stack, [Server(database) for _ in range(3)])
        assert not any("s3cret" in server.startup_line for server in servers)
        for name in "abcde":
            together = threading.Barrier(3)

            def create(server, name=name, together=together):
                together.wait()
                return server.http.post("/sessions", json={"id": name, "bounds": [[0, 1]]})

            with ThreadPoolExecutor(3) as pool:
                assert sorted(r.status_code for r in pool.map(create, servers)) == [200, 200, 201]


def test_leases_follow_the_databases_clock(cluster, monkeypatch):
    with closing(Database(cluster.new_database())) as database:
        sessions = Sessions(database)
        sessions.create(NewSession(id="s", bounds=[[0, 1]]))
        sessions.ask("s", Ask(worker="a"))
        tomorrow = time.time() + 86_400
        monkeypatch.setattr(time, "time", lambda: tomorrow)
        assert sessions.ask("s", Ask(worker="b")).trials[0].id == 2


def test_a_newer_postgres_database_is_refused_without_showing_the_password(cluster):
    location = cluster.new_database()
    with psycopg.connect(location) as connection:
        connection.execute("CREATE TABLE alembic_version AS SELECT '9999' AS version_num")
    message = refusal("--port", "0", "--database", location)
    assert "newer release" in message
    assert "s3cret" not in message


@pytest.mark.parametrize("workers", ["1", "2"])
@pytest.mark.soak
def test_workers_pool_their_metrics_and_end_cleanly_on_sigterm(database, workers):
    with Server(database, "--workers", workers, stderr=subprocess.PIPE) as server:
        server.http.headers["Connection"] = "close"  # so that requests reach every worker
        session = server.create(id="s", max_trials=40)
        session.run()
        server.http.get("/sessions/nobody")
        samples = {
            (sample.name, *sample.labels.values()): sample.value
            for family in text_string_to_metric_families(server.http.get("/metrics").text)
            for sample in family.samples
        }
        server.process.terminate()
        _, log = server.process.communicate(timeout=60)
    assert samples["diagopt_request_seconds_count", "tell", "200"] == 40
    assert samples["diagopt_trials", "completed"] == 40
    assert samples["diagopt_sessions", "finished"] == 1
    assert server.process.returncode == 0
    assert "Session s is created" in log
    assert "GET '/sessions/nobody': 404" in log
    assert "Traceback" not in log


def test_sigterm_lets_a_tell_under_way_finish(database):
    def slow_body():
        yield b'{"id": 1,'
        time.sleep(0.5)
        server.process.terminate()
        time.sleep(0.5)
        yield b'"value": 7}'

    with Server(database) as server:
        session = server.create()
        session.ask()
        assert (
            ok(server.http.post(f"{session.path}/tell", content=slow_body()))["best"]["value"] == 7
        )
        server.process.communicate(timeout=60)
    assert [path.name for path in database.parent.iterdir()] == [database.name]


def test_the_cache_is_bounded_and_dropping_a_session_is_safe(database, monkeypatch):
    monkeypatch.setattr("diagopt.sessions.keeping.cache._MAX_SESSIONS", 3)
    with closing(Database(database)) as opened:
        sessions, before = Sessions(opened), count_states()
        for name in "abcdefgh":
            sessions.create(NewSession(id=name, bounds=[[0, 1]]))
            first = sessions.ask(name, Ask())
        assert count_states() - before == 3
        assert sessions.ask("a", Ask()).trials == first.trials


def count_states():
    gc.collect()
    return sum(type(thing).__name__ == "SessionState" for thing in gc.get_objects())
