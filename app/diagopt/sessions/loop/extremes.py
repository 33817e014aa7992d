"""The highest and lowest results of a session, which are all that a new one is compared with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

VALUE = ""
"""The name under which a trial's value is kept. No outcome can have it."""

_KEPT = 8  # So many distinct values are kept at each end.
_INNER = 4  # So many of those stand for the values between the two ends, and are never removed.
_MOST_NAMES = 64  # This caps the quantities, since each commit stores them and a tell can name any.


@dataclass
class Extremes:
    """The ends of one measured quantity. Its size doesn't grow with the number of results."""

    count: int = 0
    times: dict[float, int] = field(default_factory=dict)
    """How often each of the highest and lowest values was told."""

    def add(self, value: float) -> None:
        self.count += 1
        self.times[value] = self.times.get(value, 0) + 1
        if len(self.times) > 2 * _KEPT:
            del self.times[sorted(self.times)[_KEPT]]

    def without(self, values: Iterable[float]) -> "Extremes":
        """Return the extremes as they were before these values, as far as that can be known."""
        rest = Extremes(self.count, dict(self.times))
        is_full = len(self.times) == 2 * _KEPT
        inner = sorted(self.times)[_KEPT - _INNER : _KEPT + _INNER] if is_full else []
        for value in values:
            rest.count -= 1
            if value in rest.times and value not in inner:
                rest.times[value] -= 1
        rest.times = {value: times for value, times in rest.times.items() if times > 0}
        return rest


class ExtremesByName(dict[str, Extremes]):
    """The extremes of the value, and of each outcome."""

    def add(self, quantities: Mapping[str, float]) -> None:
        for name, value in quantities.items():
            if name not in self and (name == VALUE or len(self) < _MOST_NAMES):
                self[name] = Extremes()
            if name in self:
                self[name].add(value)

    def saved(self) -> dict[str, tuple[int, list[tuple[float, int]]]]:
        return {name: (one.count, sorted(one.times.items())) for name, one in self.items()}

    @classmethod
    def restored(cls, saved: Mapping[str, tuple[int, list[tuple[float, int]]]]) -> Self:
        return cls({name: Extremes(count, dict(times)) for name, (count, times) in saved.items()})


def quantities(value: float | None, outcomes: Mapping[str, float] | None) -> dict[str, float]:
    """Return all that one trial measured, by name."""
    return ({} if value is None else {VALUE: value}) | dict(outcomes or {})
