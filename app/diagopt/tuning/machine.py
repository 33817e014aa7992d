"""A whole machine: it moves in allowed steps, and measures only while all is well."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple, TypeVar

from diagopt.tuning.actuator import Actuator
from diagopt.tuning.channel import Channel
from diagopt.tuning.drivers import Driver
from diagopt.tuning.drivers.loading import drivers_of
from diagopt.tuning.errors import ChannelError, TuningError
from diagopt.tuning.guard import Guard, crossed
from diagopt.tuning.rig import Rig
from diagopt.tuning.rig_file import RigFile
from diagopt.tuning.sampling import Attempt, attempt
from diagopt.tuning.waiting import Permits

_log = logging.getLogger("diagopt")
_RETRY_SECONDS = 0.25

Answer = TypeVar("Answer")
Setting = list[float]
"""A number for each knob, as in a trial's `x`."""


class Measured(NamedTuple):
    samples: dict[str, list[float]]
    """By the name of each reading."""
    actual: dict[str, float]
    crossing: dict[str, float]
    """If it isn't empty, the samples are incomplete, but these readings are beyond safe limits."""


class Machine:
    def __init__(self, rig: Rig, drivers: Mapping[int, Driver], patience: float) -> None:
        """A channel's trouble is waited out for `patience` seconds."""
        self._patience, self.safe_limits = patience, rig.safe_limits
        self._vital = {limit.outcome or "" for limit in self.safe_limits}
        self.last_safe: Setting = []
        """The last setting that kept the safe limits, or else where the run began."""
        self.way_back: Setting | None = None
        """Right after a step across a safe limit: the setting before it, which was read as safe."""
        self._was_safe = False
        self._delay = 0.0
        """Seconds that are still to be waited, after a write or a dropout."""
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

    def contexts_within_bounds(self) -> dict[str, float | str]:
        """Return `contexts`, or raise TuningError if no setting can be chosen for them."""
        found = self.contexts()
        for one in self.actuators:
            if one.knob.context and (trouble := one.bounds_trouble()):
                raise TuningError(f"{one.setpoint.title}: {trouble}, so no setting can be chosen.")
        return found

    def go(self, target: Setting, may_go_on: Callable[[], bool] = lambda: True) -> bool:
        """Return whether it has arrived. `may_go_on` is asked before each step."""
        return self._patiently(lambda: self._move(target, may_go_on))

    def measure_at(self, target: Setting) -> Measured:
        if not self.last_safe:
            self.last_safe = self._patiently(self.place)
            is_leaving = self.safe_limits and self.last_safe != target
            self._was_safe = bool(is_leaving) and not self.crossings_here()
        measured = self._patiently(partial(self._measure_at, target, Guard(self.safe_limits)))
        is_safe = not crossed(self.safe_limits, measured.samples)
        self.way_back = self.last_safe if self._was_safe and not is_safe else None
        self._was_safe, self.last_safe = is_safe, target if is_safe else self.last_safe
        return measured

    def crossings_here(self) -> dict[str, float]:
        """Read the safe limits' channels, and return the readings that are beyond them."""
        return self._patiently(self._crossings_here)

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
                now = time.monotonic() - self.permits.seconds_waited  # A pause uses no patience.
                deadline = now + self._patience if deadline is None else deadline
                if now >= deadline:
                    raise TuningError(
                        f"{trouble}. Gave up after {self._patience:g} s."
                    ) from trouble
                if str(trouble) != shown:
                    _log.warning("%s. Trying again.", shown := str(trouble))
                time.sleep(_RETRY_SECONDS)

    def _measure_at(self, target: Setting, guard: Guard) -> Measured:
        while True:
            self._move(target)
            for actuator in self.actuators:
                actuator.require_a_near_readback()
            if self._wait_for_permits():
                continue  # The knobs may have been changed while the machine was off.
            found = attempt(self.sensors, self.permits, self._vital)
            if not (found.has_lapsed or found.faults):
                return Measured(found.samples, self._actual(target, found), {})
            if crossing := guard.crossing(found):
                return Measured(found.samples, self._actual(target, found), crossing)
            if found.has_lapsed:
                guard.note_lapse()
                self._note_dropout()
            elif blind := self._vital & found.faults.keys():
                self._shelter(fault := found.faults[min(blind)])
                guard.note_blindness(fault)
            else:
                raise next(iter(found.faults.values()))

    def _shelter(self, fault: ChannelError) -> None:
        """Wait at the last safe setting until the safe limits can be watched again."""
        _log.warning("%s. Going back to the last safe setting until it answers.", fault)
        self.go(self.last_safe)
        self.crossings_here()

    def _crossings_here(self) -> dict[str, float]:
        sensors = [sensor for sensor in self.sensors if sensor[0].name in self._vital]
        while True:
            self._wait_for_permits()
            self._wait_out_the_delay()
            if not (found := attempt(sensors, self.permits, ())).has_lapsed:
                break
            self._note_dropout()
        if found.faults:
            raise next(iter(found.faults.values()))
        return crossed(self.safe_limits, found.samples)

    def _actual(self, target: Setting, found: Attempt) -> dict[str, float]:
        """Return the readbacks, and the settings that differ from the target."""
        if astray := self._astray(target):
            actuator, _ = astray[0]
            raise ChannelError(f"{actuator.setpoint.title} was changed during a measurement")
        try:
            return {
                one.knob.name: at
                for one, asked in zip(self.actuators, target, strict=True)
                if (at := one.actual()) != asked or one.readback
            }
        except ChannelError:
            if crossed(self.safe_limits, found.samples):
                return {}  # No readback is worth waiting for beyond a safe limit.
            raise

    def _astray(self, target: Setting) -> list[tuple[Actuator, float]]:
        """Look at all knobs, and return those that are still to be set, with their targets."""
        self.place()
        pairs = zip(self.actuators, target, strict=True)
        return [(one, at) for one, at in pairs if not (one.knob.context or one.is_at(at))]

    def _move(self, target: Setting, may_go_on: Callable[[], bool] = lambda: True) -> bool:
        """Go along a straight line, so that limits on sums of knobs hold at each step."""
        last: list[float] = []
        while (is_going := may_go_on()) and (astray := self._astray(target)):
            moves = max(one.moves_to(at) for one, at in astray)
            writes = [one.next_write(at, moves) for one, at in astray]
            if writes == last:
                raise astray[0][0].no_way_to(astray[0][1])
            last = []
            for (actuator, _), setting in zip(astray, writes, strict=True):
                if self._wait_for_permits():
                    break  # Much may have happened meanwhile, so look again.
                self._delay = max(self._delay, actuator.knob.delay)
                actuator.write(setting)
            else:
                last = writes
                for actuator, _ in astray:
                    actuator.settle()
                self._wait_out_the_delay()
        for actuator in self.actuators:  # An earlier move may have been cut short.
            if not actuator.knob.context:
                actuator.settle()
        self._wait_out_the_delay()
        return is_going or not self._astray(target)

    def _wait_for_permits(self) -> bool:
        """Return whether some `wait_for` had dropped out."""
        if has_lapsed := self.permits.wait():
            self._note_dropout()
        return has_lapsed

    def _note_dropout(self) -> None:
        """A detector that integrates would still show the time of the dropout."""
        self._delay = max(actuator.knob.delay for actuator in self.actuators)

    def _wait_out_the_delay(self) -> None:
        time.sleep(self._delay)
        self._delay = 0.0


@contextmanager
def connected(file: RigFile, patience: float) -> Iterator[Machine]:
    with drivers_of(file) as drivers:
        yield Machine(file.rig, drivers, patience)
