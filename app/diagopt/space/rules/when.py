"""`when`: an absent parameter stays at its lowest level, so each setting has only one point."""

from collections.abc import Iterator, Sequence

import numpy as np

from diagopt.search import Point
from diagopt.search.arrays import Array, Mask
from diagopt.search.region import Box, Rule
from diagopt.space.constraints import Constraint
from diagopt.space.rules.forbid import Forbid
from diagopt.space.rules.levels import Frame, Levels, compiled


class When(Rule):
    def __init__(self, raised: Levels, needs: list[Levels] | None, name: str) -> None:
        """`raised` are all levels but the lowest. With None for `needs`, it never exists."""
        self._axis, self._needs, self.title = raised.axis, needs, f"the 'when' of '{name}'"
        unmet = [[]] if needs is None else [[need.others()] for need in needs]
        self._parts = [Forbid([raised, *one], self.title, raised.axis) for one in unmet]
        self.axes = {raised.axis, *(need.axis for need in needs or ())}
        self.optional_axis = raised.axis
        self.is_idle = needs is None or not all(need.runs for need in needs)

    def admits(self, positions: Array) -> Mask:
        return np.asarray(~self._is_absent(positions) | (positions[:, self._axis] == 0))

    def split(self, box: Box, near: Point) -> Iterator[Box] | None:
        splits = (part.split(box, near) for part in self._parts)
        return next((boxes for boxes in splits if boxes is not None), None)

    def repair(self, positions: Array, low: Array, high: Array) -> Array:
        return np.where(self.pinned(positions), 0.0, positions)

    def pinned(self, positions: Array) -> Mask:
        return np.outer(self._is_absent(positions), np.arange(positions.shape[1]) == self._axis)

    def _is_absent(self, positions: Array) -> Mask:
        is_absent = np.full(len(positions), self._needs is None)
        for need in self._needs or ():
            is_absent |= ~need.holds(positions)
        return is_absent


def conditional(frame: Frame, _: Sequence[Constraint]) -> Iterator[Rule]:
    for index in frame.presence.conditional:
        parameter = frame.parameters[index]
        scale, needs = parameter.scale().axis, compiled(frame, frame.presence.needs(parameter.name))
        for axis in frame.axes_of([index]):
            yield When(Levels(axis, scale, [(1, scale.steps)]), needs, parameter.name)
