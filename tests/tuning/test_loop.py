"""The loop from Python, on drivers of the user's own."""

import math
import random
import shutil
import time
from pathlib import Path

import pytest

import diagopt
from diagopt.tuning import ChannelError, Sample, TuningError, check
from diagopt.tuning.actuator import Actuator
from diagopt.tuning.channel import Channel
from diagopt.tuning.machine import connected
from diagopt.tuning.rig import Knob
from diagopt.tuning.rig_file import RigFile
from tests.warm import output_of


class Supply:
    def __init__(self, **values):
        self.values, self.log, self.gets = {"on": 1} | values, [], 0

    def get(self, channel):
        self.gets += 1
        return self.values[channel] if channel in self.values else self.power()

    def power(self):
        return 10 - (self.values["a"] - self.values.get("room", 2)) ** 2

    def set(self, channel, value):
        self.log.append((channel, self.values[channel], value))
        self.values[channel] = value


def rig(driver, trials=8, knobs=({},), **session):
    knob = {"name": "a", "low": 0, "high": 5, "max_move": 0.5, "driver": driver}
    return {
        "session": {"id": "rig", "max_trials": trials} | session,
        "knob": [knob | more for more in knobs],
        "reading": [{"name": "power", "direction": "maximize", "driver": driver}],
        "wait_for": [{"driver": driver, "channel": "on", "min": 1}],
    }


def tune(*arguments, **options):
    return diagopt.tune(*arguments, progress=False, **options)


def test_the_example_runs_with_the_driver_beside_its_file(tmp_path):
    for name in ("injector.toml", "pretend_injector.py"):
        shutil.copy(Path(__file__).parents[2] / "examples" / name, tmp_path)
    assert "left at the best setting" in output_of("tune", tmp_path / "injector.toml")
    assert diagopt.open(tmp_path / "injector.db").attach("injector").best().value > 80


def test_a_resumed_run_begins_where_the_machine_was_moved_by_hand():
    supply, lab = Supply(a=1.0), diagopt.open()
    tune(rig(supply, 5), lab)
    supply.values["a"] = 4.5
    tuned = tune(rig(supply, 7), lab, leave="start")
    assert tuned.start == {"a": 4.5}
    assert abs(list(tuned.session.history())[5]["x"][0] - 4.5) <= 0.5
    assert supply.values["a"] == 4.5
    assert max(abs(to - at) for _, at, to in supply.log) <= 0.5


def test_a_changed_file_amends_the_session_only_when_asked_to():
    supply, lab = Supply(a=1.0), diagopt.open()
    tune(rig(supply, 5), lab)
    wider, writes = rig(supply, 8, knobs=[{"high": 9}]), len(supply.log)
    with pytest.raises(TuningError, match=r"'a' is now 0 to 9\. It was 0 to 5\..*--amend"):
        tune(wider, lab)
    assert len(supply.log) == writes
    shown = tune(wider, lab, amend=True).session.info()
    assert (shown["parameters"][0]["high"], shown["counts"]["completed"]) == (9, 8)


def test_a_start_between_levels_is_restored_exactly():
    supply = Supply(a=1.23)
    tuned = tune(rig(supply, knobs=[{"step": 0.1}]), leave="start")
    assert tuned.session.info()["start"] == {"a": 1.2}
    assert supply.values["a"] == 1.23


def test_a_context_is_read_and_never_set():
    supply = Supply(a=1.0, room=3.0)
    room = {"name": "room", "context": True, "max_move": None}
    tuned = tune(rig(supply, 15, knobs=[{}, room]))
    assert {trial["parameters"]["room"] for trial in tuned.session.history()} == {3.0}
    assert {channel for channel, _, _ in supply.log} == {"a"}
    assert supply.values["a"] == pytest.approx(3, abs=0.3)


def test_a_lapse_between_two_looks_has_the_readings_taken_again():
    class Flickering(Supply):
        lapses = 0

        def power(self):
            self.has_lapsed = random.Random(self.gets).random() < 0.4
            self.lapses += self.has_lapsed
            return -99 if self.has_lapsed else super().power()

        def changes(self, channel):
            has_lapsed, self.has_lapsed = getattr(self, "has_lapsed", False), False
            return [0, 1] * has_lapsed

    supply = Flickering(a=1.0)
    assert min(trial["value"] for trial in tune(rig(supply)).session.history()) > 0
    assert supply.lapses


def test_a_knob_that_is_changed_during_a_measurement_has_it_taken_again():
    class Meddled(Supply):
        is_due = True

        def power(self):
            if len(self.log) == 2 and self.is_due:
                self.values["a"], self.is_due = 5.0, False
            return super().power()

    supply = Meddled(a=1.0)
    for trial in tune(rig(supply)).session.history():
        assert trial["value"] == pytest.approx(10 - (trial["x"][0] - 2) ** 2)
    assert not supply.is_due


def test_a_fault_in_a_driver_ends_the_run_at_the_start():
    class Faulty(Supply):
        def power(self):
            return 1 / (len(self.log) < 4)

    supply, lab = Faulty(a=1.0), diagopt.open()
    with pytest.raises(TuningError, match="power: its driver raised ZeroDivisionError"):
        tune(rig(supply, 50), lab)
    assert supply.values["a"] == 1.0
    assert lab.attach("rig").info()["counts"]["failed"] == 0


def test_an_instrument_that_ignores_writes_is_named():
    supply = Supply(a=1.0)
    supply.set = lambda *_: None
    with pytest.raises(TuningError, match="a doesn't settle: it stays at 1,"):
        tune(rig(supply, knobs=[{"timeout": 0.05}]))


def test_writes_that_are_ignored_within_the_rounding_are_named(caplog):
    supply = Supply(a=1.0)
    supply.set = lambda *_: None
    floor = {"outcome": "power", "min": 1, "safe": True}
    tune(rig(supply, 12, knobs=[{"max_move": None}], constraints=[floor]))
    assert caplog.text.count("a stays at 1, whatever is written") == 1


def test_other_channels_count_as_a_changed_file():
    supply, lab = Supply(a=1.0, b=1.0), diagopt.open()
    tune(rig(supply, 3), lab)
    rewired, writes = rig(supply, 5, knobs=[{"channel": "b"}]), len(supply.log)
    with pytest.raises(TuningError, match="The channels were: a is a; power is power"):
        tune(rewired, lab)
    assert len(supply.log) == writes
    tune(rewired, lab, amend=True)
    tune(rewired, lab)


def test_a_driver_that_can_only_read_is_no_knob():
    class Meter:
        def get(self, channel):
            return 1

    assert "no method set" in check(rig(Meter()))[0].trouble


def test_check_from_python():
    found = check(rig(Supply(a=7.0, on=0)))
    assert [(one.role, one.value, bool(one.trouble)) for one in found] == [
        ("knob", "7", True),
        ("reading", "-15", False),
        ("wait_for", "0", False),
    ]


@pytest.mark.parametrize("seed", range(60))
def test_every_write_keeps_the_bounds_and_the_move(seed):
    """Some writes are lost, and some take effect without an answer."""
    rng = random.Random(seed)
    low, width = rng.uniform(-3, 3), rng.uniform(1, 20)
    knobs = [
        {"low": low, "high": low + width, "max_move": rng.uniform(0.05, 3)},
        {"low": 0.1, "high": 30, "log": True, "max_move": rng.uniform(0.5, 3)},
        {"low": 0, "high": 3, "step": 0.1, "max_move": rng.choice([0.1, 0.25, 0.3])},
        {"values": [0, 0.1, 0.6, 0.65, 1.1], "low": None, "high": None},
    ]
    knobs = [knob | {"name": name} for name, knob in zip("abcd", knobs, strict=True)]

    class Flaky(Supply):
        def set(self, channel, value):
            if (luck := rng.random()) < 0.95:
                super().set(channel, value)
            if luck > 0.9:
                raise TimeoutError

    supply = Flaky()
    file = RigFile(rig(supply, knobs=knobs))
    with pytest.MonkeyPatch.context() as patch, connected(file, 60) as machine:
        patch.setattr("diagopt.tuning.machine._RETRY_SECONDS", 0)
        first, *targets = (
            [one.on_level(rng.uniform(one.low, one.high)) for one in machine.actuators]
            for _ in range(3)
        )
        supply.values |= dict(zip("abcd", first, strict=True))
        for target in targets:
            machine.go(target)
            assert machine.place() == target
    for channel, at, to in supply.log:
        actuator = machine.actuators["abcd".index(channel)]
        assert actuator.low <= to <= actuator.high
        assert abs(to - at) <= actuator.knob.max_move * (1 + 1e-11)


def reads(answer, unit=None):
    return Channel(Supply(x=answer), "x", unit=unit).read()


@pytest.mark.parametrize(
    ("answer", "unit", "number"),
    [
        ("+1.50000E-03", None, 0.0015),
        ("1.5 Vrms", None, 1.5),
        ("45 %RH", None, 45),
        ("9 CPS", "cps", 9),
        ("1.5 mW", "W", 0.0015),
        ("1.5E+00W", "mW", 1500),
        ("12.5 VDC", "V", 12.5),
        ("-3.2DBM", "dBm", -3.2),
        ("3 MA", "mA", 3),
        ("ON", None, 1),
        (Sample("2 A", 17), None, 2),
    ],
)
def test_answers_with_units(answer, unit, number):
    assert reads(answer, unit) == number


@pytest.mark.parametrize(
    "answer", ["", "ERR", "1.2,3.4", "1,5", "1.500.000", "NaN", math.inf, None]
)
def test_what_is_no_number_is_a_trouble(answer):
    with pytest.raises(ChannelError):
        reads(answer)


@pytest.mark.parametrize(("answer", "unit"), [("3 V", "A"), ("3 MW", "W"), ("-3 dBm", "mW")])
def test_a_doubtful_unit_is_refused(answer, unit):
    with pytest.raises(TuningError, match="check its 'unit'"):
        reads(answer, unit)


def test_a_meter_that_changes_its_range_needs_a_unit():
    supply = Supply(x="900 uW")
    channel = Channel(supply, "x")
    assert channel.read() == 900
    supply.values["x"] = "1.1 mW"
    with pytest.raises(TuningError, match="answers in mW, but uW is expected"):
        channel.read()


def test_a_knob_is_never_written_in_another_unit_than_it_answers():
    supply = Supply(a="0.002 A")
    with pytest.raises(TuningError, match=r"Nothing was set.*answers in A, but mA"):
        tune(rig(supply, knobs=[{"unit": "mA"}]))


def test_a_readback_that_is_always_a_move_off_is_named_before_the_knob_runs_away():
    supply = Supply(a=1.0, shown=1.6)
    with pytest.raises(TuningError, match=r"stays at 1\.6, and not within 0\.25 of 1"):
        tune(rig(supply, knobs=[{"readback": "shown", "timeout": 0.05}]), leave="here")
    assert supply.log == []


def test_a_readback_that_freezes_does_not_bar_the_way_back():
    supply = Supply(a=0.2, shown=0.2)
    with pytest.raises(TuningError, match="doesn't settle"):
        tune(rig(supply, knobs=[{"readback": "shown", "timeout": 0.05, "max_move": 0.1}]))
    assert (len(supply.log) > 1, supply.values["a"]) == (True, 0.2)


def test_a_restart_while_the_readback_is_awaited_has_the_move_made_again():
    class Restarting(Supply):
        is_due = True

        def get(self, channel):
            if channel == "shown" and len(self.log) == 2 and self.is_due:
                self.values["a"], self.is_due = 5.0, False
            return super().get("a" if channel == "shown" else channel)

    supply = Restarting(a=1.0)
    tuned = tune(rig(supply, knobs=[{"readback": "shown", "settle": 0.01, "timeout": 0.05}]))
    assert (tuned.session.info()["counts"]["completed"], supply.is_due) == (8, False)


@pytest.mark.soak
def test_waiting_for_the_beam_uses_no_patience():
    class Glitchy(Supply):
        """After each glitch, the beam is off from before the next try until `pause` has passed."""

        def __init__(self, glitches, pause):
            super().__init__(a=1.0)
            self.glitches, self.pause, self.glitched_at = glitches, pause, -math.inf

        def get(self, channel):
            if channel == "on":
                return int(not 0.2 < time.monotonic() - self.glitched_at < self.pause)
            if channel == "power" and self.glitches:
                self.glitches, self.glitched_at = self.glitches - 1, time.monotonic()
                raise ChannelError("a glitch")
            return super().get(channel)

    assert tune(rig(Glitchy(2, pause=1.8), 2), patience=1.5).best
    with pytest.raises(TuningError, match="Gave up"):
        tune(rig(Glitchy(6, pause=0.4), 2), patience=0.3, leave="here")


def test_a_format_that_rounds_coarsely_is_named_unless_the_knob_has_steps(caplog):
    wiring = {"visa": "unused", "query": "A?", "write": "A {:.1f}"}
    for name, step in ("smooth", None), ("stepped", 0.1):
        Actuator(Knob(name=name, low=0, high=5, step=step, **wiring), Supply()).warn_if_rounded()
    assert [record.args for record in caplog.records] == [("smooth",)]


@pytest.mark.parametrize(
    "answer", ["-113 Undefined header", "1.5 OVERLOAD", "-1 error", "0 NO DATA", "0 OFLO", "0x1F"]
)
@pytest.mark.parametrize("unit", [None, "V"])
def test_a_word_of_trouble_is_a_fault(answer, unit):
    with pytest.raises(ChannelError, match="not one number"):
        reads(answer, unit)


class Integrating(Supply):
    """Its detector is right only 0.05 s after a write or a dropout. One mishap follows write 3."""

    def __init__(self, mishap):
        super().__init__(a=1.0)
        self.mishap, self.disturbed_at = mishap, 0

    def get(self, channel):
        if len(self.log) == 3 and channel == self.mishap:
            self.mishap = None
            if channel == "a":
                raise ChannelError("it is busy")
            self.values["on"] = 0
        if channel == "on" and not self.values["on"]:
            self.values["on"], self.disturbed_at = 1, time.monotonic()
            return 0
        return super().get(channel)

    def power(self):
        return super().power() if time.monotonic() - self.disturbed_at >= 0.05 else -99

    def set(self, channel, value):
        super().set(channel, value)
        self.disturbed_at = time.monotonic()


@pytest.mark.parametrize("mishap", ["a", "power"])
def test_the_delay_is_waited_after_a_glitch_and_after_a_dropout(mishap, monkeypatch):
    monkeypatch.setattr("diagopt.tuning.machine._RETRY_SECONDS", 0)
    supply = Integrating(mishap)
    session = tune(rig(supply, 6, [{"delay": 0.06}])).session
    assert supply.mishap is None
    assert min(trial["value"] for trial in session.history()) > 0


def test_an_instrument_that_restarts_right_after_a_write_is_written_again():
    class Restarting(Supply):
        def set(self, channel, value):
            super().set(channel, value)
            self.values[channel] = 0.0 if len(self.log) == 2 else value

    supply = Restarting(a=1.0)
    session = tune(rig(supply, 5, [{"timeout": 0.05}])).session
    assert session.info()["counts"]["completed"] == 5
    assert max(abs(to - at) for _, at, to in supply.log) <= 0.5


def test_samples_that_are_too_many_for_a_trial_leave_their_scatter():
    found = rig(supply := Supply(a=1.0, heat=1 / 3), 2)
    found["reading"].append({"name": "heat", "driver": supply, "average": 1000})
    remarks = [trial["metadata"] for trial in tune(found).session.history()]
    assert remarks == [{"standard deviations": {"heat": 0}}] * 2


def test_a_driver_that_cannot_close_spoils_no_run(caplog):
    class Stuck(Supply):
        def __init__(self):
            super().__init__(a=1.0)

        def close(self):
            raise OSError("port busy")

    assert tune(rig(Stuck, 2)).best
    assert "Closing the driver Stuck raised OSError('port busy')" in caplog.text


def test_a_context_beyond_its_bounds_is_named_as_in_the_file():
    class Warming(Supply):
        def power(self):
            self.values["room"] = 6
            return 1

    room = {"name": "room", "context": True, "max_move": None}
    with pytest.raises(TuningError, match="room: 6 is outside its bounds, 0 to 5"):
        tune(rig(Warming(a=1.0, room=2.0), 4, [{}, room]))
