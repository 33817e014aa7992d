"""`forbid`: no setting is asked that meets all of some conditions."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain

import numpy as np

from diagopt.search import Point
from diagopt.search.arrays import Array, Mask
from diagopt.search.region import Box, Rule
from diagopt.space.conditions import Condition, Span
from diagopt.space.constraints import Constraint
from diagopt.space.parameter import Parameter
from diagopt.space.rules.levels import Frame, Levels, compiled
from diagopt.space.scales import as_typed
from diagopt.space.wording import constraint_in_words

_ROUNDS_AWAY = Fraction(3, 5)  # A setting this share of the last digit away prints as the next one.


class Forbid(Rule):
    def __init__(
        self,
        conditions: list[Levels],
        title: str,
        gives_way: int | None = None,
        as_printed: list[Levels] | None = None,
    ) -> None:
        """A forbidden point escapes along the axis `gives_way` if it can, or else the nearest.

        `as_printed` are the conditions with a margin, which the search keeps where it has room.
        """
        self._conditions, self.title, self._gives_way = conditions, title, gives_way
        self._as_printed = as_printed or conditions
        self.axes = {one.axis for one in conditions}
        self.is_idle = not all(one.runs for one in conditions)

    def admits(self, positions: Array) -> Mask:
        is_met = np.ones(len(positions), dtype=bool)
        for condition in self._conditions:
            is_met &= condition.holds(positions)
        return ~is_met

    def split(self, box: Box, near: Point) -> Iterator[Box] | None:
        pairs = zip(self._conditions, self._as_printed, strict=True)
        conditions = [wide if wide.others().within(box) else exact for exact, wide in pairs]
        if not all(one.within(box) for one in conditions):
            return None
        escapes = [(one, runs) for one in conditions if (runs := one.others().within(box))]
        if not escapes:
            return iter(())

        def cost(escape: tuple[Levels, list[tuple[int, int]]]) -> tuple[bool, bool, float]:
            distance = escape[0].distance(escape[1], near)
            return distance > 0, escape[0].axis != self._gives_way, distance

        one, runs = min(escapes, key=cost)
        return chain(one.parts(box, runs, near), one.parts(box, one.within(box), near))


def forbidden(frame: Frame, constraints: Sequence[Constraint]) -> Iterator[Rule]:
    indices = {parameter.name: index for index, parameter in enumerate(frame.parameters)}
    for limit in constraints:
        if limit.forbid:
            own = [(indices[name], condition) for name, condition in limit.forbid.items()]
            own += [need for name in limit.forbid for need in frame.presence.needs(name)]
            wide = [(index, _as_printed(frame.parameters[index], one)) for index, one in own]
            if (conditions := compiled(frame, own)) is not None:
                title = constraint_in_words(limit)
                yield Forbid(conditions, title, as_printed=compiled(frame, wide))


def _as_printed(parameter: Parameter, condition: Condition) -> Condition:
    """Widen a span by the settings that a worklist or a page would round into it."""
    if not (parameter.is_continuous and isinstance(condition, Span)):
        return condition

    def is_inside(end: float) -> bool:
        return (parameter.low or 0) <= end <= (parameter.high or 0)

    def last_digit(end: float) -> Fraction:
        return Fraction(10) ** -parameter.decimals_at(end)

    low, high = condition.min, condition.max
    if low is not None and is_inside(low):
        first = math.ceil(as_typed(low) / last_digit(low))
        low = min(low, float((first - _ROUNDS_AWAY) * last_digit(low)))
    if high is not None and is_inside(high):
        last = math.floor(as_typed(high) / last_digit(high))
        high = max(high, float((last + _ROUNDS_AWAY) * last_digit(high)))
    return Span(min=low, max=high)
