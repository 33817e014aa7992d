"""Every operation in any order, against a plain model of what must hold."""

from contextlib import closing
from uuid import uuid4

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from hypothesis.stateful import run_state_machine_as_test as run

from diagopt.search import STRATEGIES
from diagopt.sessions import Sessions
from diagopt.sessions.errors import RefusalError
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Correct, Release, Tell
from diagopt.storage import Database, Transaction
from tests.harness import on_both_databases

pytestmark = on_both_databases

LEASE = 10
workers = st.sampled_from("abc")
values = st.none() | st.integers(-3, 3).map(float) | st.floats(-1e308, 1e308)
picks = st.integers(0, 100)
sides = st.sampled_from([{}, {"step": 0.5}, {"step": 0.125}])


class Laboratory(RuleBasedStateMachine):
    database = None
    now = 0.0

    @initialize(
        strategy=st.sampled_from(list(STRATEGIES)), a=sides, b=sides, cap=st.integers(1, 40)
    )
    def create(self, strategy, a, b, cap):
        self.id, self.cap, self.sessions = uuid4().hex, cap, Sessions(self.database)
        self.other = Sessions(self.database)
        self.settings, self.results, self.leases = {}, {}, {}
        parameters = [{"name": n, "low": 0, "high": 1, **side} for n, side in [("a", a), ("b", b)]]
        options = {"strategy": strategy, "max_trials": cap, "lease_seconds": LEASE}
        self.sessions.create(NewSession(id=self.id, parameters=parameters, **options))

    def snapshot(self):
        return self.sessions.get(self.id), self.sessions.trials(self.id, 0, 100).trials

    def expect(self, is_allowed, request):
        before = self.snapshot()
        if is_allowed:
            return request()
        with pytest.raises(RefusalError):
            request()
        assert self.snapshot() == before
        return None

    def pick(self, number):
        """Mostly a known trial, at times the one after the last."""
        return 1 + number % (len(self.settings) + 1)

    def renew(self, worker):
        for trial, (holder, _) in self.leases.items():
            if holder == worker:
                self.leases[trial] = worker, self.now + LEASE

    @rule(worker=workers, count=st.integers(1, 6))
    def ask(self, worker, count):
        held = {trial for trial, (holder, _) in self.leases.items() if holder == worker}
        turn = self.sessions.ask(self.id, Ask(worker=worker, count=count))
        assert len(held & {trial.id for trial in turn.trials}) == min(count, len(held))
        for trial in turn.trials:
            assert trial.id not in self.results
            assert trial.id in held or self.leases.get(trial.id, ("", 0))[1] <= self.now
            if trial.id not in self.settings:
                assert trial.x not in self.settings.values()
            assert self.settings.setdefault(trial.id, trial.x) == trial.x
            self.leases[trial.id] = worker, None
        self.renew(worker)

    @rule(batch=st.lists(st.tuples(picks, values), min_size=1, max_size=3))
    def tell_anything(self, batch):
        self.tell([(self.pick(number), value) for number, value in batch])

    @rule(told=st.lists(values, min_size=1, max_size=8))
    def tell_what_is_out(self, told):
        self.tell(list(zip(sorted(self.settings.keys() - self.results.keys()), told, strict=False)))

    def tell(self, batch):
        results = dict(self.results)
        is_allowed = all(n in self.settings and results.setdefault(n, y) == y for n, y in batch)
        request = Tell(results=[{"id": trial, "value": value} for trial, value in batch])
        if self.expect(is_allowed, lambda: self.sessions.tell(self.id, request)):
            self.results = results
            self.leases = {n: lease for n, lease in self.leases.items() if n not in results}

    @rule(number=picks)
    def release(self, number):
        trial = self.pick(number)
        is_out = trial in self.settings and trial not in self.results
        if self.expect(is_out, lambda: self.sessions.release(self.id, trial, Release())):
            self.leases.pop(trial, None)

    @rule(number=picks, value=values)
    def correct(self, number, value):
        trial, request = self.pick(number), Correct(value=value)
        if self.expect(
            trial in self.results, lambda: self.sessions.correct(self.id, trial, request)
        ):
            self.results[trial] = value

    @rule(seconds=st.sampled_from([LEASE * 0.6, LEASE * 2]))
    def wait(self, seconds):
        Laboratory.now += seconds

    @rule()
    def reload(self):
        self.sessions = Sessions(self.database)

    @rule()
    def switch_replica(self):
        self.sessions, self.other = self.other, self.sessions
        assert self.sessions.boxes(self.id, 0, 1000) == self.other.boxes(self.id, 0, 1000)

    @invariant()
    def the_service_agrees_with_the_model(self):
        session, trials = self.snapshot()
        assert len(trials) <= self.cap
        assert {trial.id: trial.x for trial in trials} == self.settings
        assert {t.id: t.value for t in trials if t.status != "pending"} == self.results
        standing = [(value, trial) for trial, value in self.results.items() if value is not None]
        assert (session.best and (session.best.value, session.best.id)) == min(
            standing, default=None
        )
        assert session.counts.failed == len(self.results) - len(standing)


@pytest.mark.soak
def test_any_order_of_operations(database, monkeypatch):
    monkeypatch.setattr(Transaction, "now", lambda _: Laboratory.now)
    with closing(Database(database)) as Laboratory.database:
        run(Laboratory, settings=settings(max_examples=20, stateful_step_count=40))
