"""The highest and lowest results of a session, which are all that a new one is compared with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

VALUE = ""
"""The name under which a trial's value is kept. No outcome can have it."""

_KEPT = 8  # distinct values at each end
_INNER = 4  # of those, the ones that stand for the values between the two ends
_MOST_NAMES = 64  # they are stored with each commit, and a tell can name any outcome


@dataclass
class Extremes:
    """Of one measured quantity. Its size doesn't grow with the number of results."""

    count: int = 0
    times: dict[float, int] = field(default_factory=dict)
    """How often each of the highest and lowest values was told."""

    def add(self, value: float) -> None:
        self.count += 1
        self.times[value] = self.times.get(value, 0) + 1
        if len(self.times) > 2 * _KEPT:
            del self.times[sorted(self.times)[_KEPT]]

    def without(self, values: Iterable[float]) -> "Extremes":
        """As it was before these were told, as far as that can be known."""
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
    """For the value, and for each outcome."""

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
    """All that one trial measured, by name."""
    return ({} if value is None else {VALUE: value}) | dict(outcomes or {})
