"""What waits in the spool reaches the database that it was measured for, in order."""

import json

import pytest

import diagopt
from diagopt.client import UnreachableError
from diagopt.storage import back_up
from tests.client.relay import Relay
from tests.client.test_spool import SQUARE, files, values
from tests.harness import Server


def strand(session, trial, value):
    """Tell while nothing gets through."""

    def unreachable(*_):
        raise UnreachableError("It is away.")

    with pytest.MonkeyPatch.context() as patch, pytest.raises(UnreachableError):
        patch.setattr(session._connection, "request", unreachable)
        session.tell(trial, value)


@pytest.fixture
def backups(database):
    """From before and after the ask of a trial whose result, 3.25, waits."""
    session = diagopt.open(database).create("s", bounds=SQUARE, worker="rig")
    back_up(str(database), early := database.with_name("early.db"))
    (trial,) = session.ask().trials
    back_up(str(database), late := database.with_name("late.db"))
    strand(session, trial, 3.25)
    return early, late


def values_in(file):
    return values(diagopt.open(file).attach("s"))


def test_a_look_at_a_backup_leaves_the_result_waiting(database, backups, spool, caplog):
    assert [values_in(backup) for backup in backups] == [[], [None]]
    assert caplog.text.count("measured for another database") == 1
    assert values_in(database) == [3.25]
    assert list(spool.iterdir()) == []


def test_servers_are_told_apart_by_their_databases(database, backups, spool):
    for file, expected in [(backups[1], [None]), (database, [3.25])]:
        with Server(file) as server, diagopt.Client(server.url) as client:
            assert values(client.attach("s")) == expected
    assert list(spool.iterdir()) == []


def test_a_backup_that_stands_in_gets_a_copy(database, backups, spool):
    away = database.rename(database.with_name("away.db"))
    assert [values_in(backup) for backup in backups] == [[], [3.25]]
    assert values_in(away.rename(database)) == [3.25]
    assert list(spool.iterdir()) == []


def test_work_in_a_copy_does_not_measure_the_point_again(database, backups):
    session = diagopt.open(backups[1]).attach("s", worker="rig")
    assert session.ask().trials[0].id == 2
    assert (values(session), values_in(database)) == ([3.25, None], [3.25])


def test_a_file_of_an_earlier_release_is_known_by_its_path(database, backups, spool):
    (file,) = files(spool)
    stored = json.loads(file.read_text())
    del stored["database"]
    file.write_text(json.dumps(stored))
    assert (values_in(backups[1]), values_in(database), files(spool)) == ([None], [3.25], [])


def test_results_are_sent_in_the_order_of_measuring(client):
    session, order = client.create(bounds=SQUARE), [3, 11, 1, 10, 2, 12]
    session.ask(12)
    for number in order:
        strand(session, number, 1.5)
    told = [trial for trial in client.attach(session.id).history() if trial["value"]]
    assert [trial["id"] for trial in sorted(told, key=lambda trial: trial["told_at"])] == order


def test_a_batch_is_sent_again_as_one_tell(server):
    with Relay(server) as relay, diagopt.Client(relay.url, patience=0) as client:
        session, relay.failure = client.create(bounds=SQUARE), 503
        with pytest.raises(UnreachableError):
            session.tell_all((trial, 1.5) for trial in session.ask(3).trials)
        relay.failure, relay.seen = None, []
        assert values(client.attach(session.id)) == [1.5] * 3
        assert sum(path.endswith("/tell") for path in relay.seen) == 1


@pytest.mark.parametrize("way", ["tell", "tell_all", "optimize", "spool"])
def test_the_warning_of_a_tell_is_logged_at_once(client, caplog, way):
    parameters = [{"name": "a", "low": 0, "high": 10, "max_move": 1}]
    session = client.create(parameters=parameters, start={"a": 1}, max_trials=1)
    far = {"value": 1, "actual": {"a": 9}}
    if way == "optimize":
        session.optimize(lambda _: far, progress=False)
    elif way == "tell":
        session.tell(session.ask().trials[0], **far)
    elif way == "tell_all":
        session.tell_all([(session.ask().trials[0], far)])
    else:
        session._record(session.ask().trials[0], far)
        client.attach(session.id)
    assert caplog.text.count("far from the setting") == 1
