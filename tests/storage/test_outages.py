"""A database that is full, locked or gone: 503, nothing half applied, and recovery."""

import resource
import sqlite3
from contextlib import closing, contextmanager

import pytest

from tests.harness import Server, assert_problem


@contextmanager
def full_disk(server, _):
    if not hasattr(resource, "prlimit"):
        pytest.skip("limiting another process's file size needs Linux")
    unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
    yield
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, unlimited)


@contextmanager
def locked(_, path):
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def moved(_, path):
    away = path.rename(path.with_name("away"))
    yield
    away.rename(path)


@pytest.mark.soak
@pytest.mark.parametrize("outage", [full_disk, locked, moved])
def test_an_outage(tmp_path, create, outage):
    with Server(tmp_path / "x.db") as server:
        session = server.create(max_trials=30)
        (trial,) = session.run(rounds=10)["trials"]
        before = session.snapshot()
        with outage(server, tmp_path / "x.db"):
            reply = session.post("tell", id=trial["id"], value=-7, next=1)
        assert_problem(reply, 503, "again")
        assert int(reply.headers["Retry-After"]) > 0
        assert session.snapshot() == before
        session.run()
        undisturbed = create(max_trials=30)
        undisturbed.run()
        assert session.points() == undisturbed.points()
