"""A condition on a parameter, as a set of its axis's levels."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from diagopt.search import Axis, LabelAxis, Point
from diagopt.search.arrays import Array, Mask
from diagopt.search.region import Box
from diagopt.space.conditions import Condition, Span, is_met
from diagopt.space.confining import levels_between
from diagopt.space.parameter import Parameter
from diagopt.space.presence import Presence
from diagopt.space.scales import Scale, as_typed

Run = tuple[int, int]
"""Adjacent levels, from the first to the last."""


class Frame(Protocol):
    """What a rule needs of the space that it is built for."""

    @property
    def parameters(self) -> list[Parameter]: ...

    @property
    def presence(self) -> Presence: ...

    def axes_of(self, indices: Iterable[int]) -> list[int]: ...


class Levels(NamedTuple):
    axis: int
    scale: Axis
    runs: list[Run]
    """They are in order, with a gap between each two."""

    def holds(self, positions: Array) -> Mask:
        """Return whether each of (n, d) positions has one of these levels, shape (n,)."""
        ends = np.array(
            [[self.scale.position(end) for end in run] for run in self.runs] or [[2, 2]]
        )
        column = positions[:, self.axis]
        run = np.maximum(np.searchsorted(ends[:, 0], column, "right") - 1, 0)
        return np.asarray((ends[run, 0] <= column) & (column <= ends[run, 1]))

    def others(self) -> "Levels":
        ends = [-1, *(end for run in self.runs for end in run), self.scale.steps + 1]
        gaps = ((last + 1, first - 1) for last, first in zip(ends[::2], ends[1::2], strict=True))
        return self._replace(runs=[(first, last) for first, last in gaps if first <= last])

    def within(self, box: Box) -> list[Run]:
        low, high = box[0][self.axis], box[1][self.axis]
        return [(max(a, low), min(b, high)) for a, b in self.runs if a <= high and low <= b]

    def distance(self, runs: list[Run], near: Point) -> float:
        """Return how far a point is from the nearest of some runs. Any two labels are as far."""
        level, position = near[self.axis], self.scale.position
        nearest = min(abs(position(min(max(level, a), b)) - position(level)) for a, b in runs)
        return float(bool(nearest)) if isinstance(self.scale, LabelAxis) else nearest

    def parts(self, box: Box, runs: list[Run], near: Point) -> Iterator[Box]:
        """Yield the box's part for each run, the nearest first."""
        (low, high), axis = box, self.axis
        for first, last in sorted(runs, key=lambda run: self.distance([run], near)):
            yield (*low[:axis], first, *low[axis + 1 :]), (*high[:axis], last, *high[axis + 1 :])


def compiled(frame: Frame, conditions: Iterable[tuple[int, Condition]]) -> list[Levels] | None:
    """Return conditions by parameter index as levels, or None if a constant fails one of them."""
    found = []
    for index, condition in conditions:
        parameter = frame.parameters[index]
        scale, axes = parameter.scale(), frame.axes_of([index])
        if not (axes or is_met(condition, parameter.shown(scale.setting(0)))):
            return None
        found += [Levels(axis, scale.axis, _runs(parameter, scale, condition)) for axis in axes]
    return found


def _runs(parameter: Parameter, scale: Scale, condition: Condition) -> list[Run]:
    if parameter.choices and not isinstance(condition, Span):
        wanted = set(condition)
        runs = [(index, index) for index, label in enumerate(parameter.choices) if label in wanted]
    else:
        spans = (
            [condition]
            if isinstance(condition, Span)
            else [Span(min=float(at), max=float(at)) for at in condition]
        )
        runs = sorted(filter(None, (_run(parameter, scale, span) for span in spans)))
    joined: list[Run] = []
    for first, last in runs:
        if joined and first <= joined[-1][1] + 1:
            first = joined.pop()[0]
        joined.append((first, last))
    return joined


def _run(parameter: Parameter, scale: Scale, span: Span) -> Run | None:
    lowest, highest = scale.setting(0), scale.setting(scale.axis.steps)
    low = lowest if span.min is None else max(span.min, lowest)
    high = highest if span.max is None else min(span.max, highest)
    if parameter.is_continuous:  # A user's own setting at either end gets the nearest level too.
        return (scale.level(low), scale.level(high)) if low <= high else None
    return levels_between(scale, as_typed(low), as_typed(high))
