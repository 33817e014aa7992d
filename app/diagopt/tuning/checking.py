"""Reads every channel of a rig, and sets nothing."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from diagopt.tuning.actuator import Actuator
from diagopt.tuning.channel import Channel
from diagopt.tuning.errors import TuningError
from diagopt.tuning.machine import Machine, connected
from diagopt.tuning.report import spelt
from diagopt.tuning.rig import Reading, WaitFor
from diagopt.tuning.rig_file import RigFile, Source
from diagopt.tuning.waiting import polls

_WATCH_SECONDS = 1.5  # A reading's time stamp is watched for so long.


class Checked(NamedTuple):
    role: str
    """`knob`, `readback`, `reading` or `wait_for`."""
    channel: str
    value: str | None = None
    trouble: str | None = None
    """Why tuning couldn't begin."""
    remark: str | None = None


def check(rig: Source) -> list[Checked]:
    """Return each channel with its value, or its trouble. Raises TuningError for a faulty file."""
    with connected(RigFile(rig), 0) as machine:
        return list(checks(machine))


def checks(machine: Machine) -> Iterator[Checked]:
    yield from knob_checks(machine)
    for reading, channel in machine.sensors:
        yield _tried("reading", channel, partial(_reading, reading, channel))
    for condition, channel in machine.permits.conditions:
        yield _tried("wait_for", channel, partial(_condition, condition, channel))


def knob_checks(machine: Machine) -> Iterator[Checked]:
    for actuator in machine.actuators:
        yield _tried("knob", actuator.setpoint, partial(_knob, actuator, bool(machine.safe_limits)))
        if actuator.readback:
            yield _tried("readback", actuator.readback, partial(_readback, actuator))


def _tried(role: str, channel: Channel, look: Callable[[], dict[str, str]]) -> Checked:
    try:
        return Checked(role, channel.title, **look())
    except TuningError as error:
        return Checked(role, channel.title, trouble=str(error).removeprefix(f"{channel.title}: "))


def _knob(actuator: Actuator, has_safe_limits: bool) -> dict[str, str]:
    knob, at = actuator.knob, actuator.look()
    found = {"value": spelt(knob.shown(at), knob.unit)}
    if not knob.context:
        actuator.check_writes()
    if trouble := actuator.bounds_trouble():
        found["trouble"] = trouble
    elif actuator.is_between_levels:
        doubt = f"{at:g} is between its levels, and tuning begins at {actuator.on_level(at):g}"
        if has_safe_limits:
            found["trouble"] = f"{doubt}, which may be unsafe. Set it to a level that is safe"
        else:
            found["remark"] = doubt
    return found


def _readback(actuator: Actuator) -> dict[str, str]:
    knob, at = actuator.knob, actuator.actual()
    found = {"value": spelt(knob.shown(at), knob.unit)}
    if knob.settle is not None and abs(at - actuator.held) > knob.settle:
        found["remark"] = "further from the setting than 'settle'"
    return found


def _reading(reading: Reading, channel: Channel) -> dict[str, str]:
    value, stamp = channel.read_stamped()
    found = {"value": spelt(value, reading.unit)}
    for waited in polls() if stamp is not None and reading.fresh else ():
        if channel.read_stamped()[1] != stamp:
            break
        if waited > _WATCH_SECONDS:
            return found | {"remark": f"no new value in {_WATCH_SECONDS:g} s; tuning waits for one"}
    return found


def _condition(condition: WaitFor, channel: Channel) -> dict[str, str]:
    found = {"value": spelt(value := channel.read(), condition.unit)}
    return found if condition.holds(value) else found | {"remark": "tuning would wait for this"}
