"""One knob on its channels. Every write goes through here, within the bounds and `max_move`."""

import logging
import math
from contextlib import suppress

from diagopt.search.trials import FAR_OFF
from diagopt.space.moves import is_within
from diagopt.tuning.channel import Channel
from diagopt.tuning.drivers import Driver
from diagopt.tuning.errors import ChannelError, TuningError
from diagopt.tuning.rig import Knob
from diagopt.tuning.waiting import polls

_log = logging.getLogger("diagopt")
_MOST_IGNORED = 5  # So many different writes without any effect are worth a warning.
# An instrument may round a setting by this share of its range, but by no more of a move than that.
_ROUNDING, _ROUNDING_OF_A_MOVE = 0.01, 0.25
# Without `settle`, a readback must come within this share of a move. Each new point is one move
# from it, so a larger offset would drive the knob ever further one way.
_LARGEST_OFFSET = 0.75
_COARSE_FORMAT = 0.001  # A `write` that rounds by this share of the range is worth a warning.
_SHORTENINGS = 1, 0.98, 0.9, 0.75, 0.5, 0  # These shares of a step are tried until one is allowed.
_PULLS = 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1  # These keep a rounded setting within its bounds.


class _UnsettledError(TuningError):
    """A channel answers, but has stopped short of its goal."""


class Actuator:
    def __init__(self, knob: Knob, driver: Driver) -> None:
        self.knob, self._scale = knob, knob.scale()
        self.low, self.high = map(self._scale.setting, (0, self._scale.axis.steps))
        about = knob.name, knob.unit, knob.choices
        self.setpoint = Channel(driver, knob.source, *about, converts=knob.context)
        self.readback = Channel(driver, knob.readback, *about) if knob.readback else None
        rounding = min(_ROUNDING * knob.width, _ROUNDING_OF_A_MOVE * (knob.max_move or math.inf))
        self._tolerance = (
            0 if knob.choices else max(rounding, (not self.readback) * (knob.settle or 0))
        )
        self.held = math.nan
        """The setting that the instrument last said it has."""
        self._sent: float | None = None
        self._is_taken = True
        """False from the beginning of a write until the instrument has it."""
        self._has_missed = False
        """Whether the last write had no lasting effect."""
        self._unmoved_at, self._ignored = math.nan, set[float]()
        """The setting that it last held after a write, and the writes that have left it there."""

    def look(self) -> float:
        """Read and return the setting that the instrument has."""
        self.held = self.setpoint.read()
        return self.held

    def actual(self) -> float:
        return self.readback.read() if self.readback else self.held

    def is_inside(self, setting: float) -> bool:
        return self.low <= setting <= self.high

    def bounds_trouble(self) -> str | None:
        """Say so if the last `look` found it outside its bounds."""
        if self.is_inside(self.held):
            return None
        return f"{self.held:g} is outside its bounds, {self.low:g} to {self.high:g}"

    @property
    def is_between_levels(self) -> bool:
        """Whether going to the nearest level is a real move, by the last `look`."""
        return not self.knob.context and abs(self.on_level(self.held) - self.held) > self._tolerance

    def check_writes(self) -> None:
        """Raise TuningError if the driver knows beforehand that it couldn't set this knob."""
        for level in 0, min(self._scale.axis.steps, 1):
            self.setpoint.check_write(self.knob.sink, self._scale.setting(level))

    def on_level(self, setting: float) -> float:
        """Return the nearest setting that the session could ask."""
        if self.knob.is_continuous:
            return min(max(setting, self.low), self.high)
        return self._scale.setting(self._scale.level(setting))

    def is_at(self, target: float) -> bool:
        """Return whether there is nothing to write, going by the last `look`."""
        if self._sent is None:
            return self.held == target
        is_held = abs(self.held - self._sent) <= self._tolerance
        return self._is_taken and is_held and self._sent == self._sendable(target)

    def moves_to(self, target: float) -> int:
        if is_within([self.knob], [self.held], [target]):
            return 1
        return max(math.ceil(abs(target - self.held) / (self.knob.max_move or math.inf)), 2)

    def next_write(self, target: float, moves: int) -> float:
        """Return the allowed setting that covers about one in `moves` of the way to the target."""
        # The last write may yet take effect, or have been rounded. If it is further than a move
        # from what the instrument holds, something else has set the knob since.
        places = [self.held]
        if self._sent is not None and is_within([self.knob], [self._sent], places):
            places.append(self._sent)
        for share in _SHORTENINGS:
            way = self.on_level(self.held + share / moves * (target - self.held))
            setting = self._sendable(target if share == moves else way)
            if self.is_inside(setting) and all(
                is_within([self.knob], [place], [setting]) for place in places
            ):
                return setting
        raise self.no_way_to(target)

    def no_way_to(self, target: float) -> TuningError:
        return TuningError(
            f"{self.setpoint.title} is at {self.held:g}, and no write within its bounds and "
            f"'max_move' leads on to {target:g}. Move it by hand."
        )

    def write(self, setting: float) -> None:
        self._sent, self._is_taken = setting, False
        self.setpoint.write(self.knob.sink, setting)
        self._is_taken = True

    def settle(self) -> None:
        """Wait until the instrument holds what was sent, and the readback has followed."""
        if self._sent is not None:
            self._await_setpoint(self._sent)
            self._notice_if_ignored(self._sent)
        if self.knob.settle is not None or self.knob.choices:
            self._await_readback(self.knob.settle or 0)

    def require_a_near_readback(self) -> None:
        """Before a measurement, wait for a readback that has no `settle` to be roughly right."""
        if self.readback and self.knob.settle is None and not self.knob.choices:
            move = self.knob.max_move or math.inf
            with suppress(ChannelError):  # It is read again after the measurement.
                self._await_readback(min(FAR_OFF * self.knob.width, _LARGEST_OFFSET * move))

    def warn_if_rounded(self) -> None:
        """The search doesn't know of the digits that `write` drops, and may ask for less."""
        probes = (self.low + share / 7.3 * self.knob.width for share in range(8))
        error = max(abs(self.knob.as_sent(at) - at) for at in probes)
        if self.knob.is_continuous and error > _COARSE_FORMAT * self.knob.width:
            _log.warning(
                "'write' rounds %s coarsely, so small steps may be lost. Give the knob its 'step', "
                "or the format more digits.",
                self.knob.name,
            )

    def _await_setpoint(self, sent: float) -> None:
        """An instrument that has restarted looks like one that refuses, so it gets a second try."""
        try:
            self.held = self._approach(self.setpoint, sent, self._tolerance)
        except _UnsettledError as error:
            if self._has_missed:
                raise
            self._has_missed = True
            raise ChannelError(f"{self.setpoint.title} doesn't hold what was written") from error
        self._has_missed = False

    def _await_readback(self, tolerance: float) -> None:
        goal = self.held if self._sent is None else self._sent
        try:
            self._approach(self.readback or self.setpoint, goal, tolerance)
        except TuningError as error:
            if abs(self.look() - goal) > self._tolerance:  # The instrument may have restarted.
                raise ChannelError(f"{self.setpoint.title} was changed during a move") from error
            raise

    def _notice_if_ignored(self, sent: float) -> None:
        """A small step that the instrument has rejected looks like one that it has rounded away."""
        if self.held != self._unmoved_at:
            self._unmoved_at, self._ignored = self.held, set()
        if sent not in self._ignored:
            self._ignored.add(sent)
            if len(self._ignored) == _MOST_IGNORED:
                _log.warning(
                    "%s stays at %g, whatever is written. It may reject the command, or else give "
                    "the knob its 'step'.",
                    self.setpoint.title,
                    self.held,
                )

    def _approach(self, channel: Channel, goal: float, tolerance: float) -> float:
        """Return a value this near the goal. A slow knob has time for as long as it gets closer."""
        nearest, deadline = math.inf, math.inf
        for waited in polls():
            if (distance := abs((value := channel.read()) - goal)) <= tolerance:
                break
            if distance < nearest - max(tolerance, 1e-4 * self.knob.width):
                nearest, deadline = distance, waited + self.knob.timeout
            if waited > deadline:
                raise _UnsettledError(
                    f"{channel.title} doesn't settle: it stays at {value:g}, and not within "
                    f"{tolerance:g} of {goal:g}. Check the instrument, and the knob's 'settle' and "
                    "'timeout'."
                )
        return value

    def _sendable(self, setting: float) -> float:
        """Return the setting as the instrument would get it."""
        centre = self.low / 2 + self.high / 2
        options = [self.knob.as_sent(setting + pull * (centre - setting)) for pull in _PULLS]
        first = self.knob.as_sent(setting)
        return next(filter(self.is_inside, [first, *options]), first)
