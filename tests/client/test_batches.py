"""A batch of results is on the disk before any of it is sent."""

import os

import pytest

import diagopt
from diagopt.client import ServiceError, UnreachableError
from tests.client.relay import Relay
from tests.client.test_spool import SQUARE, files, values


def batch_of(session, count):
    return [(trial, {"value": trial.id + 0.25}) for trial in session.ask(count).trials]


def test_a_batch_goes_as_one_tell_and_returns_the_best(server, spool):
    with Relay(server) as relay, diagopt.Client(relay.url) as client:
        session = client.create(bounds=SQUARE)
        assert session.tell_all([]) is None
        assert session.tell_all(batch_of(session, 4)).value == 1.25
        assert sum(path.endswith("/tell") for path in relay.seen) == 1
        assert values(session) == [1.25, 2.25, 3.25, 4.25]
    assert files(spool) == []


def test_a_batch_waits_whole_while_the_server_is_away(server, client, spool):
    with Relay(server) as relay, diagopt.Client(relay.url, patience=0) as cut_off:
        session, relay.failure = cut_off.create(bounds=SQUARE), 503
        with pytest.raises(UnreachableError) as caught:
            session.tell_all(batch_of(session, 8))
    assert sum(str(file) in str(caught.value) for file in files(spool)) == 8
    assert values(client.attach(session.id)) == [number + 0.25 for number in range(1, 9)]


def test_ctrl_c_takes_effect_once_the_whole_batch_is_on_the_disk(client, spool, monkeypatch):
    session, sync, calls = client.create(bounds=SQUARE), os.fsync, iter(range(1000))

    def interrupted(file):
        if next(calls) in (2, 3, 8):
            raise KeyboardInterrupt
        sync(file)

    monkeypatch.setattr(os, "fsync", interrupted)
    with pytest.raises(KeyboardInterrupt):
        session.tell_all(batch_of(session, 8))
    assert (len(files(spool)), values(session)) == (8, [None] * 8)
    assert values(client.attach(session.id)) == [number + 0.25 for number in range(1, 9)]


def test_refusals_stop_no_other_result_and_are_raised_together(client, spool):
    session = client.create(bounds=SQUARE)
    session.ask(4)
    results = [(1, {"value": "high"}), (2, {"value": 2}), (99, {"value": 7.5}), (4, 4)]
    with pytest.raises(ServiceError, match=r"(?s)'high' for trial 1 .*7\.5 for trial 99 "):
        session.tell_all(results)
    assert values(session) == [None, 2, None, 4]
    assert (len(files(spool)), len(files(spool / "refused"))) == (0, 2)
