"""A safe limit in the loop of `tune`: when a measurement is cut short, and at the end."""

import math

import pytest

import diagopt
from diagopt.client import ServiceError
from diagopt.tuning import TuningError
from tests.harness import Server
from tests.tuning.test_loop import Supply, rig, tune

EDGE = 1.3


class Cliff(Supply):
    """The power rises toward a = 2, but the beam is lost beyond the edge."""

    def __init__(self, **values):
        super().__init__(**{"a": 1.0} | values)

    def get(self, channel):
        return self.loss() if channel == "loss" else super().get(channel)

    @property
    def is_beyond(self):
        return self.values["a"] > EDGE

    def loss(self):
        return 50 if self.is_beyond else 0.3


def guarded(driver, trials=14, **options):
    found = rig(
        driver, trials, constraints=[{"outcome": "loss", "max": 1, "safe": True}], **options
    )
    found["reading"].append({"name": "loss", "driver": driver})
    return found


class Blinded(Cliff):
    def power(self):
        return math.nan if self.is_beyond else super().power()


class Tripping(Cliff):
    def changes(self, channel):
        has_tripped, self.has_tripped = getattr(self, "has_tripped", False), False
        return [0, 1] * has_tripped

    def loss(self):
        self.has_tripped = self.is_beyond
        return super().loss()


@pytest.mark.parametrize("machine", [Blinded, Tripping])
def test_a_crossing_that_spoils_the_measurement_is_told_and_left(machine):
    supply = machine()
    trials = list(tune(guarded(supply), patience=1).session.history())
    failed = [trial for trial in trials if trial["status"] == "failed"]
    assert failed == [trial for trial in trials if trial["x"][0] > EDGE] != []
    assert failed[0]["metadata"] == {"beyond a safe limit": {"loss": 50}}
    assert (len(trials), supply.is_beyond) == (14, False)


def test_a_crossing_is_told_without_waiting_for_a_readback():
    class Unread(Cliff):
        def get(self, channel):
            if channel == "readback":
                return math.nan if self.is_beyond else self.values["a"]
            return super().get(channel)

    tuned = tune(guarded(Unread(), knobs=[{"readback": "readback"}]), patience=0)
    assert 50 in [trial["outcomes"]["loss"] for trial in tuned.session.history()]


def test_one_dropout_with_a_high_reading_is_only_measured_again():
    class Dumped(Tripping):
        readings = 0

        @property
        def is_beyond(self):
            return self.readings == 4

        def loss(self):
            self.readings += 1
            return super().loss()

    counts = tune(guarded(Dumped(), 6)).session.info()["counts"]
    assert (counts["completed"], counts["failed"]) == (6, 0)


class Overloaded(Cliff):
    def loss(self):
        return math.inf if self.is_beyond else 0.3


class TrippingUnseen(Tripping):
    def loss(self):
        return min(super().loss(), 0.3)


@pytest.mark.parametrize(
    ("machine", "words"), [(Overloaded, "may be overloaded"), (TrippingUnseen, "tripping")]
)
def test_a_setting_that_can_never_be_measured_is_soon_left_and_not_judged(machine, words):
    supply, lab = machine(), diagopt.open()
    with pytest.raises(TuningError, match=words):
        tune(guarded(supply), lab, patience=60)
    assert (supply.values["a"], lab.attach("rig").info()["counts"]["failed"]) == (1.0, 0)


def test_a_monitor_with_a_passing_fault_is_awaited_at_the_last_safe_setting():
    class Faulty(Cliff):
        places = ()

        def loss(self):
            self.places += (self.values["a"],)
            return math.nan if len(self.places) in (4, 5) else 0.3

    supply = Faulty()
    assert tune(guarded(supply, 5)).session.info()["counts"]["completed"] == 5
    before, at_fault, *awaited, again = supply.places[2:7]
    assert (awaited, again) == ([before] * 2, at_fault)
    assert before != at_fault


def test_a_best_that_is_no_longer_safe_is_not_where_the_machine_stays(caplog):
    supply, lab = Cliff(a=0.2), diagopt.open()
    assert tune(guarded(supply, 6), lab, leave="start").best.x[0] > 0.25
    supply.loss = lambda: 0.3 + 2 * (supply.values["a"] > 0.25)
    tune(guarded(supply, 6), lab)
    assert supply.values["a"] == 0.2
    assert "The best setting is beyond a safe limit now: loss = 2.3" in caplog.text


def test_with_a_context_it_ends_at_a_setting_that_was_measured_and_safe():
    supply, room = Cliff(room=4.0), {"name": "room", "context": True, "max_move": None}
    supply.loss = lambda: 0.3 * math.exp(2 * (supply.values["a"] - 1))
    tuned = tune(guarded(supply, knobs=[{}, room]))
    assert supply.values["a"] == max(t["x"][0] for t in tuned.session.history() if t["feasible"])
    assert tuned.first["value"] == 1


def test_after_an_unsafe_start_it_goes_on_from_where_the_operator_has_moved():
    supply, lab = Cliff(a=2.0), diagopt.open()
    with pytest.raises(ServiceError, match="no setting is known to be safe"):
        tune(guarded(supply, 6), lab)
    supply.values["a"] = 0.5
    assert tune(guarded(supply, 6), lab).best.x[0] >= 0.5


@pytest.mark.parametrize("noise", ["auto", 0])
def test_after_the_machine_has_changed_it_goes_on_from_where_the_operator_has_moved(noise):
    supply, lab = Cliff(), diagopt.open()
    supply.loss = lambda: 0.3 + 3 * (len(supply.log) > 4 and supply.values["a"] > 0.6)
    with pytest.raises(ServiceError, match="no setting is known to be safe"):
        tune(guarded(supply, 16, noise=noise), lab)
    supply.values["a"] = 0.1
    assert 0.1 < tune(guarded(supply, 16, noise=noise), lab).best.x[0] == supply.values["a"] <= 0.6


def test_it_turns_back_if_the_way_to_the_best_leaves_the_limits(caplog):
    supply, lab = Cliff(a=2.0), diagopt.open()
    supply.loss = lambda: 0.3 + 3 * (2.8 < supply.values["a"] < 4.2)
    tune(guarded(supply, 4), lab)
    supply.values["a"], supply.log = 5.0, []
    tune(guarded(supply, 4), lab)
    assert (min(at for *_, at in supply.log) > 3.6, supply.values["a"]) == (True, 5.0)
    assert "The way to the best setting leads beyond a safe limit" in caplog.text


def test_a_start_between_levels_is_refused_or_announced(caplog):
    supply, knobs = Cliff(a=1.28), [{"step": 0.5}]
    with pytest.raises(TuningError, match=r"1\.28 is between its levels.* begins at 1\.5"):
        tune(guarded(supply, knobs=knobs))
    assert not supply.log
    tune(rig(supply, 2, knobs))
    assert "1.28 is between its levels" in caplog.text


def test_a_rerun_measures_a_start_again_that_has_been_mended():
    class Jittering(Cliff):
        def get(self, channel):
            return (
                self.values["a"] + 1e-6 * self.gets if channel == "read" else super().get(channel)
            )

    found, lab = guarded(supply := Jittering(), 10, knobs=[{"readback": "read"}]), diagopt.open()
    supply.loss = lambda: 5
    with pytest.raises(ServiceError, match="no setting is known to be safe"):
        tune(found, lab)
    del supply.loss
    assert tune(found, lab).best.x[0] > 1.05


def test_a_machine_that_was_left_beyond_the_limit_is_not_sent_back_there():
    supply, lab = Cliff(), diagopt.open()
    tune(guarded(supply, 4), lab)
    supply.values["a"], supply.log = 3.0, []
    tune(guarded(supply, 10), lab)
    beyond = [to for _, _, to in supply.log if to > 1.6]
    assert beyond == sorted({*beyond}, reverse=True) != []


def test_a_safe_limit_is_added_to_a_machine_that_stands_at_its_best():
    supply, lab = Cliff(a=0.2), diagopt.open()
    supply.loss = lambda: 0.3
    tune(rig(supply, 4, scope="local"), lab)
    session = tune(guarded(supply, 8, scope="local"), lab, amend=True).session
    assert session.info()["counts"]["completed"] == 8


@pytest.mark.soak
def test_it_goes_back_from_a_crossing_while_the_server_is_away(database, spool):
    class Crashing(Cliff):
        has_crashed = False

        def loss(self):
            if self.is_beyond and not self.has_crashed:
                self.has_crashed = True
                server.kill()
            return super().loss()

        def set(self, channel, value):
            super().set(channel, value)
            if server.process.returncode is not None and not self.is_beyond:
                server.start()

    supply = Crashing(a=1.29)
    with Server(database) as server:
        session = tune(guarded(supply, 8), diagopt.Client(server.url, patience=20)).session
        assert supply.has_crashed
        assert session.info()["counts"]["completed"] == 8
    assert [file for file in spool.rglob("*") if file.is_file()] == []


def test_it_goes_back_if_the_first_trial_of_a_rerun_crosses():
    supply, lab = Cliff(), diagopt.open()
    trials = list(tune(guarded(Cliff())).session.history())
    safe = next(trial["id"] for trial in trials if trial["x"][0] > EDGE) - 1
    tune(guarded(supply, safe), lab, leave="here")
    session = tune(guarded(supply, safe + 1), lab, leave="here").session
    assert list(session.history())[-1]["x"][0] > EDGE
    assert not supply.is_beyond
