"""One attempt to read a machine's sensors where it stands."""

import time
from collections.abc import Collection, Sequence
from typing import NamedTuple

from diagopt.tuning.channel import Channel
from diagopt.tuning.errors import ChannelError
from diagopt.tuning.rig import Reading
from diagopt.tuning.waiting import Permits, polls

Sensor = tuple[Reading, Channel]


class Attempt(NamedTuple):
    samples: dict[str, list[float]]
    """By the name of each reading. They are only complete without faults and without a lapse."""
    faults: dict[str, ChannelError]
    has_lapsed: bool = False
    """Whether a `wait_for` stopped holding meanwhile."""


def attempt(sensors: Sequence[Sensor], permits: Permits, vital: Collection[str]) -> Attempt:
    """Take samples that are all newer than this call. After a fault, only the `vital` go on."""
    samplers = {reading.name: _Sampler(reading, channel) for reading, channel in sensors}
    found = Attempt({name: sampler.values for name, sampler in samplers.items()}, {})

    def is_due(name: str) -> bool:
        is_wanted = not found.faults or (name in vital and name not in found.faults)
        return is_wanted and not samplers[name].is_done

    def take(name: str) -> bool:
        try:
            return samplers[name].take()
        except ChannelError as fault:
            found.faults[name] = fault
            return True

    while any(map(is_due, samplers)):
        for _ in polls():
            taken = [take(name) for name in samplers if is_due(name)]
            if permits.lapse():
                return found._replace(has_lapsed=True)
            if any(taken):
                break
    return found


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
