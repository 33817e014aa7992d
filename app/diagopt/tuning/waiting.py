"""Polling, and the conditions that a machine must meet before anything is set or told."""

import logging
import math
import time
from collections.abc import Iterator, Sequence

from diagopt.tuning.channel import Channel
from diagopt.tuning.errors import TuningError
from diagopt.tuning.rig import WaitFor

_log = logging.getLogger("diagopt")
# A pause is this share of the time waited so far, within these seconds.
_PAUSE_SHARE, _SHORTEST_PAUSE, _LONGEST_PAUSE = 0.1, 0.001, 0.05


def polls() -> Iterator[float]:
    """Yield the seconds since the first yield, for ever, with a short pause between them."""
    began = time.monotonic()
    while True:
        yield (waited := time.monotonic() - began)
        time.sleep(min(max(_PAUSE_SHARE * waited, _SHORTEST_PAUSE), _LONGEST_PAUSE))


class Permits:
    """The `wait_for` entries of a rig."""

    def __init__(self, conditions: Sequence[tuple[WaitFor, Channel]]) -> None:
        self.conditions, self.patience = conditions, math.inf
        self.seconds_waited = 0.0

    def lapse(self) -> str | None:
        """Return what doesn't hold, or hasn't at some time since the last call, or else None."""
        lapses = [
            f"{channel.title}, which reads {value:g}"
            for condition, channel in self.conditions
            for value in (channel.read(), *channel.changes())
            if not condition.holds(value)
        ]
        return lapses[0] if lapses else None

    def wait(self) -> bool:
        """Wait until all hold, and return whether that took any waiting."""
        first = None
        for waited in polls():
            if (lapse := self.lapse()) is None:
                break
            if waited > self.patience:
                raise TuningError(f"Waited {self.patience:g} s in vain for {lapse}.")
            if first is None:
                _log.warning("Waiting for %s.", first := lapse)
        self.seconds_waited += waited
        return first is not None
