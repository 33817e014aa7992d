"""A whole machine: it moves in allowed steps, and measures only while all is well."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from diagopt.tuning.actuator import Actuator
from diagopt.tuning.channel import Channel
from diagopt.tuning.drivers import Driver
from diagopt.tuning.drivers.loading import drivers_of
from diagopt.tuning.errors import ChannelError, TuningError
from diagopt.tuning.rig import Reading, Rig
from diagopt.tuning.rig_file import RigFile
from diagopt.tuning.waiting import Permits, polls

_log = logging.getLogger("diagopt")
_RETRY_SECONDS = 0.25

Answer = TypeVar("Answer")
Setting = list[float]
"""A number for each knob, as in a trial's `x`."""


class Measured(NamedTuple):
    samples: dict[str, list[float]]
    """By the name of each reading."""
    actual: dict[str, float]


class Machine:
    def __init__(self, rig: Rig, drivers: Mapping[int, Driver], patience: float) -> None:
        """A channel's trouble is waited out for `patience` seconds."""
        self._patience = patience
        self.actuators = [Actuator(knob, drivers[id(knob)]) for knob in rig.knob]
        self.sensors = [
            (one, Channel(drivers[id(one)], one.source, one.name, one.unit)) for one in rig.reading
        ]
        self.permits = Permits(
            [(one, Channel(drivers[id(one)], one.source, unit=one.unit)) for one in rig.wait_for]
        )

    def place(self) -> Setting:
        return [actuator.look() for actuator in self.actuators]

    def contexts(self) -> dict[str, float | str]:
        """Return the present settings of the knobs that are only observed."""
        observed = [one for one in self.actuators if one.knob.context]
        places = self._patiently(lambda: [one.look() for one in observed])
        return {
            one.knob.name: one.knob.shown(one.on_level(at) if one.is_inside(at) else at)
            for one, at in zip(observed, places, strict=True)
        }

    def go(self, target: Setting) -> None:
        self._patiently(lambda: self._move(target))

    def measure_at(self, target: Setting) -> Measured:
        return self._patiently(lambda: self._measure_at(target))

    def hurry(self) -> None:
        """From now on, give up on a `wait_for` as on a channel's trouble."""
        self.permits.patience = self._patience

    def _patiently(self, work: Callable[[], Answer]) -> Answer:
        """Do the work, and begin it again after each trouble, until patience ends."""
        deadline, shown = None, ""
        while True:
            try:
                return work()
            except ChannelError as trouble:
                deadline = deadline or time.monotonic() + self._patience
                if time.monotonic() >= deadline:
                    raise TuningError(
                        f"{trouble}. Gave up after {self._patience:g} s."
                    ) from trouble
                if str(trouble) != shown:
                    _log.warning("%s. Trying again.", shown := str(trouble))
                time.sleep(_RETRY_SECONDS)

    def _measure_at(self, target: Setting) -> Measured:
        while True:
            self._move(target)
            if self.permits.wait() or (samples := self._samples()) is None:
                continue  # The knobs may have been changed while the machine was off.
            if astray := self._astray(target):
                actuator, _ = astray[0]
                raise ChannelError(f"{actuator.setpoint.title} was changed during a measurement")
            actual = {
                one.knob.name: at
                for one, asked in zip(self.actuators, target, strict=True)
                if (at := one.actual()) != asked or one.readback
            }
            return Measured(samples, actual)

    def _astray(self, target: Setting) -> list[tuple[Actuator, float]]:
        """Look at all knobs, and return those that are still to be set, with their targets."""
        self.place()
        pairs = zip(self.actuators, target, strict=True)
        return [(one, at) for one, at in pairs if not (one.knob.context or one.is_at(at))]

    def _move(self, target: Setting) -> None:
        """Go along a straight line, so that limits on sums of knobs hold at each step."""
        last: list[float] = []
        while astray := self._astray(target):
            moves = max(one.moves_to(at) for one, at in astray)
            writes = [one.next_write(at, moves) for one, at in astray]
            if writes == last:
                raise astray[0][0].no_way_to(astray[0][1])
            last = []
            for (actuator, _), setting in zip(astray, writes, strict=True):
                if self.permits.wait():
                    break  # Much may have happened meanwhile, so look again.
                actuator.write(setting)
            else:
                last = writes
                for actuator, _ in astray:
                    actuator.settle()
                time.sleep(max(actuator.knob.delay for actuator, _ in astray))
        for actuator in self.actuators:  # An earlier move may have been cut short.
            if not actuator.knob.context:
                actuator.settle()

    def _samples(self) -> dict[str, list[float]] | None:
        """Return samples that are all newer than this call, or None if a `wait_for` has lapsed."""
        samplers = [_Sampler(*sensor) for sensor in self.sensors]
        while unfinished := [sampler for sampler in samplers if not sampler.is_done]:
            for _ in polls():
                taken = [sampler.take() for sampler in unfinished]
                if self.permits.lapse():
                    return None
                if any(taken):
                    break
        return {sampler.reading.name: sampler.values for sampler in samplers}


class _Sampler:
    """Collects one reading's samples. Each has another time stamp than the one before it.

    A stamp is never compared with this computer's clock, which may differ from the instrument's.
    """

    def __init__(self, reading: Reading, channel: Channel) -> None:
        self.reading, self._channel, self.values = reading, channel, list[float]()
        self._stamp: object = None
        self._since = time.monotonic()

    @property
    def is_done(self) -> bool:
        return len(self.values) == self.reading.average

    def take(self) -> bool:
        """Read the channel, and return whether that gave a new sample."""
        value, stamp = self._channel.read_stamped()
        is_new = stamp is None or not self.reading.fresh or self._stamp not in (None, stamp)
        self._stamp = stamp
        if is_new:
            self.values.append(value)
            self._since = time.monotonic()
        elif time.monotonic() > self._since + self.reading.timeout:
            raise ChannelError(
                f"{self._channel.title} has had no new value for {self.reading.timeout:g} s (if it "
                "is slower, raise its 'timeout'; if it updates only on a change, say fresh = false)"
            )
        return is_new


@contextmanager
def connected(file: RigFile, patience: float) -> Iterator[Machine]:
    with drivers_of(file) as drivers:
        yield Machine(file.rig, drivers, patience)
