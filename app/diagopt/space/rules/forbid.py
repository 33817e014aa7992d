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
    def __init__(self, conditions: list[Levels], title: str, gives_way: int | None = None) -> None:
        """A forbidden point escapes along the axis `gives_way` if it can, or else the nearest."""
        self._conditions, self.title, self._gives_way = conditions, title, gives_way
        self.axes = {one.axis for one in conditions}
        self.is_idle = not all(one.runs for one in conditions)

    def admits(self, positions: Array) -> Mask:
        is_met = np.ones(len(positions), dtype=bool)
        for condition in self._conditions:
            is_met &= condition.holds(positions)
        return ~is_met

    def split(self, box: Box, near: Point) -> Iterator[Box] | None:
        if not all(one.within(box) for one in self._conditions):
            return None
        escapes = [(one, runs) for one in self._conditions if (runs := one.others().within(box))]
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
            own = [
                (indices[name], _as_printed(frame.parameters[indices[name]], condition))
                for name, condition in limit.forbid.items()
            ]
            implied = [need for name in limit.forbid for need in frame.presence.needs(name)]
            if (conditions := compiled(frame, own + implied)) is not None:
                yield Forbid(conditions, constraint_in_words(limit))


def _as_printed(parameter: Parameter, condition: Condition) -> Condition:
    """Widen a span by the settings that a worklist or a page would round into it."""
    if not (parameter.is_continuous and isinstance(condition, Span)):
        return condition

    def widened(end: float | None, outward: int) -> float | None:
        if end is None or not (parameter.low or 0) <= end <= (parameter.high or 0):
            return end
        unit = Fraction(10) ** -parameter.decimals_at(end)
        last_printed = math.floor(outward * as_typed(end) / unit)
        return outward * max(outward * end, float((last_printed + _ROUNDS_AWAY) * unit))

    return Span.model_construct(min=widened(condition.min, -1), max=widened(condition.max, 1))
