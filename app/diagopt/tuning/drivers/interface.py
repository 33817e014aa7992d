"""What a driver does. The user's own needn't inherit from anything."""

from typing import Any, NamedTuple, Protocol


class Sample(NamedTuple):
    """A value, with what else its instrument says of it."""

    value: float | str
    stamp: object = None
    """When it was measured, by any clock. It is only compared with the channel's last stamp."""
    label: str | None = None
    """The name of the state, if the value is the number of one."""


class Driver(Protocol):
    """A ChannelError or an OSError means trouble that may pass. Any other exception ends the run.

    A driver may also have `close()`, and `changes(channel)`, which returns every value that the
    channel has had since the last such call. A `wait_for` then notices the shortest lapse. With
    `check_set(channel, value)`, it can raise before the run what `set` would raise.
    """

    def get(self, channel: str) -> float | str | Sample:
        """Return the channel's present value. Text may have a unit, as in `1.5 mW`."""

    def set(self, channel: str, value: Any) -> None:
        """Send a number or a label exactly once, and return when the instrument has taken it."""
