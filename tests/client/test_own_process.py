"""`open` loses nothing, whatever else the user's process does."""

import gc
import json
import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import psycopg
import pytest

import diagopt
from diagopt.client import UnreachableError
from diagopt.sessions import Sessions
from diagopt.storage import Database, UnusableDatabaseError, postgres_connection
from diagopt.storage.transaction import Transaction
from tests.client.random_accidents import abandon_loop, stored_in
from tests.client.test_spool import SQUARE, files, values
from tests.harness import Server, assert_problem, on_both_databases, wait_for

FORK = multiprocessing.get_context("fork")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's locks")


def measure(session, count):
    for _ in range(count):
        (trial,) = session.ask().trials
        session.tell(trial, trial.id + 0.25)


@contextmanager
def forked(work):
    child = FORK.Process(target=work, daemon=True)
    child.start()
    yield
    child.join(60)
    assert child.exitcode == 0


def visit(file):
    """Another program opens the file, and closes it."""
    code = """import sqlite3, sys
connection = sqlite3.connect(sys.argv[1])
connection.execute("SELECT * FROM trials").fetchall()
connection.close()"""
    subprocess.run([sys.executable, "-c", code, file], check=True, timeout=60)


def during(monkeypatch, owner, method, accident):
    """Let something happen once, at the start of a method of the service."""
    original = getattr(owner, method)

    def disturbed(*arguments, **options):
        monkeypatch.setattr(owner, method, original)
        accident()
        return original(*arguments, **options)

    monkeypatch.setattr(owner, method, disturbed)


@pytest.mark.soak
def test_random_kills_forks_and_copies_lose_nothing():
    command = [sys.executable, "-m", "tests.client.random_accidents", "0", "6"]
    ran = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert all(json.loads(ran.stdout)[kind] for kind in ("told", "killed", "fork", "read"))


@on_both_databases
def test_a_forked_worker_outlives_its_parents_client(database):
    third, closed = FORK.Event(), FORK.Event()

    def work():
        measure(session, 3)
        third.set()
        assert closed.wait(60)
        measure(session, 17)

    client = diagopt.open(database)
    session = client.create("s", bounds=SQUARE, strategy="diagonal")
    with forked(work):
        assert third.wait(60)
        client.close()
        closed.set()
    assert values(diagopt.open(database).attach("s")) == [n + 0.25 for n in range(1, 21)]


def test_a_fork_waits_for_a_request_of_another_thread(database, monkeypatch):
    session = diagopt.open(database).create(bounds=SQUARE)
    (trial,) = session.ask().trials
    writing = threading.Event()
    during(
        monkeypatch, Transaction, "advance", lambda: (writing.set(), threading.Event().wait(0.3))
    )
    with ThreadPoolExecutor(1) as thread:
        telling = thread.submit(session.tell, trial, 1.25)
        assert writing.wait(60)
        with forked(lambda: measure(session, 2)):
            telling.result()
    assert values(session) == [1.25, 2.25, 3.25]


@pytest.mark.soak
def test_a_child_is_a_worker_of_its_own_in_any_folder(tmp_path):
    code = """import diagopt, os, sys
session = diagopt.open("lab.db").create("s", bounds=[(0, 1)] * 2)
for trial in session:
    if not os.fork():
        sys.exit()
    os.wait()
    assert next(session.history())["worker"] == session.worker
    if not os.fork():
        os.chdir("..")
        session.tell(session.ask().trials[0], 2)
        sys.exit()
    os.wait()
    session.tell(trial, 1)
    break"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60, cwd=tmp_path)
    assert stored_in(tmp_path / "lab.db") == [(1, 1), (2, 2)]


@on_linux
def test_a_child_that_inherits_the_users_own_connection_is_refused(database, spool):
    def work():
        with pytest.raises(UnreachableError, match=r"(?s)forked while a connection.*3\.25"):
            session.tell(trial, 3.25)
        with pytest.raises(UnusableDatabaseError, match="forked"):
            diagopt.open(database)

    client = diagopt.open(database)
    session = client.create(bounds=SQUARE)
    (trial,) = session.ask().trials
    with closing(sqlite3.connect(database)) as own:
        own.execute("SELECT * FROM trials").fetchall()
        with forked(work):
            pass
    assert len(files(spool)) == 1
    assert values(client.attach(session.id)) == [3.25]


def test_between_calls_the_file_alone_holds_everything(database, tmp_path):
    session = diagopt.open(database).create(bounds=SQUARE)
    measure(session, 3)
    shutil.make_archive(tmp_path / "all", "zip", database.parent)
    visit(database)
    measure(session, 17)
    assert list(database.parent.iterdir()) == [database]
    assert len(stored_in(shutil.copy(database, tmp_path))) == 20


@on_linux
def test_a_copy_in_the_middle_of_a_commit_leaves_the_log_in_place(database, tmp_path, monkeypatch):
    def accident():
        shutil.make_archive(tmp_path / "all", "zip", database.parent)
        visit(database)
        seen.append(Path(f"{database}-wal").exists())

    session, seen = diagopt.open(database).create(bounds=SQUARE), []
    (trial,) = session.ask().trials
    during(monkeypatch, Transaction, "advance", accident)
    session.tell(trial, 3.25)
    assert (seen, stored_in(database)) == ([True], [(1, 3.25)])


def test_a_commit_to_a_deleted_log_is_not_acknowledged(database):
    with Server(database) as server:
        session = server.create()
        session.run(rounds=3)
        Path(f"{database}-wal").unlink()
        assert_problem(session.post("tell", id=4, value=1), 503, "-wal")
    assert len(stored_in(database)) == 3


@on_linux
@pytest.mark.parametrize("name_again", [os.link, os.rename])
def test_a_file_is_not_used_under_two_names_at_once(database, name_again):
    with closing(Database(database)):
        name_again(database, other := database.with_name("other.db"))
        with pytest.raises(UnusableDatabaseError, match="under another name"):
            diagopt.open(other)


def test_threads_may_each_create_a_file(tmp_path):
    def work(number):
        with diagopt.open(tmp_path / f"{number % 3}.db") as client:
            measure(client.create(bounds=SQUARE), 2)

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(work, range(6)))
    assert [len(stored_in(tmp_path / f"{number}.db")) for number in range(3)] == [4, 4, 4]


@pytest.fixture
def no_collection():
    gc.disable()
    yield
    gc.enable()


@pytest.mark.usefixtures("no_collection")
@pytest.mark.parametrize("in_memory", [False, True])
def test_an_abandoned_loop_may_be_collected_within_a_request(database, monkeypatch, in_memory):
    client = diagopt.open(None if in_memory else database)
    abandon_loop(client.create("s", bounds=SQUARE))
    during(monkeypatch, Transaction, "advance", gc.collect)  # with the session's lock held
    other = client.attach("s")
    other.ask()
    wait_for(lambda: next(other.history())["worker"] is None)


@pytest.mark.usefixtures("no_collection")
def test_an_abandoned_loop_does_not_release_the_point_of_a_later_one():
    session = diagopt.open().create(bounds=SQUARE)
    abandon_loop(session)
    trials = iter(session)
    next(trials)
    gc.collect()
    assert next(session.history())["worker"] == session.worker


def test_a_tell_on_the_services_own_thread_is_refused_and_kept(database, monkeypatch):
    def finalizer():
        with pytest.raises(UnreachableError, match="finalizer"):
            session.tell(trial, 3.25)

    client = diagopt.open(database)
    session = client.create(bounds=SQUARE)
    (trial,) = session.ask().trials
    during(monkeypatch, Sessions, "get", finalizer)
    session.info()
    assert values(client.attach(session.id)) == [3.25]


def test_a_file_that_is_moved_is_named_and_its_result_follows_it(database, spool):
    session = diagopt.open(database).create("s", bounds=SQUARE)
    measure(session, 2)
    (trial,) = session.ask().trials
    moved = database.rename(database.with_name("moved.db"))
    with pytest.raises(UnreachableError, match=r"(?s)was moved.*3\.25"):
        session.tell(trial, 3.25)
    assert list(database.parent.iterdir()) == [moved]
    assert values(diagopt.open(moved).attach("s")) == [1.25, 2.25, 3.25]
    assert files(spool) == []


@contextmanager
def frozen(processes):
    try:
        for process in processes:
            os.kill(process, signal.SIGSTOP)
        yield
    finally:
        for process in processes:
            os.kill(process, signal.SIGCONT)


def test_a_frozen_postgres_is_replaced_or_named(cluster, monkeypatch):
    def backends():
        query = "SELECT pid FROM pg_stat_activity WHERE datname = current_database()"
        with psycopg.connect(location) as own:
            return [pid for (pid,) in own.execute(query) if pid != own.info.backend_pid]

    location = cluster.new_database()
    client = diagopt.open(location, patience=0)
    session = client.create("s", bounds=SQUARE)
    first, second = session.ask(2).trials
    with monkeypatch.context() as patch:
        patch.setattr(postgres_connection, "SILENCE_SECONDS", 1)
        with frozen(backends()):  # they are idle, so new ones take their place
            session.tell(first, 1.25)
    with monkeypatch.context() as patch, ExitStack() as stack:
        patch.setattr(postgres_connection, "SILENCE_SECONDS", 1)
        during(patch, Transaction, "advance", lambda: stack.enter_context(frozen(backends())))
        with pytest.raises(UnreachableError, match=r"(?s)PostgreSQL has not answered.*2\.25"):
            session.tell(second, 2.25)
    assert values(client.attach("s")) == [1.25, 2.25]
