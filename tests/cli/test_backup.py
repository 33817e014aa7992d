from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.harness import Remote, Server
from tests.warm import output_of as diagopt


def test_a_backup_of_a_busy_database_restores_and_carries_on(database, tmp_path):
    copy = tmp_path / "monday's copy.db"
    with Server(database) as server, ThreadPoolExecutor(1) as pool:
        session = server.create(id="s", max_trials=100_000)
        session.run(rounds=20)
        backup = pool.submit(diagopt, "backup", copy, "--database", database)
        while not backup.done():
            session.run(rounds=5)
        backup.result()
        session.run(rounds=25)
        original = session.points()
    with Server(copy) as server:
        restored = Remote(server.http, "s")
        assert restored.get()["counts"]["completed"] >= 20
        restored.run(rounds=20)
        assert restored.points() == original[: len(restored.points())]

    assert "never overwrites" in diagopt("backup", copy, "--database", database, status=1)
    assert "no database" in diagopt(
        "backup", tmp_path / "a", "--database", tmp_path / "b", status=1
    )


@pytest.mark.soak
def test_sessions_move_from_sqlite_to_postgres(database, cluster):
    target = cluster.new_database()
    with Server(database) as old:
        sessions = [
            old.create(id=name, strategy=name, max_trials=90) for name in ("hybrid", "diagonal")
        ]
        for session in sessions:
            session.run(rounds=40)
        assert ": 2" in diagopt("copy", database, target)
        assert "Nothing was copied" in diagopt("copy", database, target, status=1)
        with Server(target) as new:
            for session in sessions:
                moved = Remote(new.http, session.id)
                assert moved.snapshot() == session.snapshot()
                assert moved.run() == session.run()
                assert moved.points() == session.points()
            assert new.create(id="another").ask()["status"] == "ready"


def test_copying_from_nowhere_is_an_error_and_creates_nothing(tmp_path, cluster):
    missing, target = tmp_path / "typo.db", tmp_path / "new.db"
    for source in missing, f"sqlite:///{missing}", cluster.new_database():
        assert "no database" in diagopt("copy", source, target, status=1)
    assert list(tmp_path.iterdir()) == []
