"""`at_most`: only so many of some parameters are other than zero."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from diagopt.search import Point
from diagopt.search.arrays import Array, Mask
from diagopt.search.region import Box, Rule
from diagopt.space.constraints import Constraint
from diagopt.space.rules.levels import Frame, Levels
from diagopt.space.wording import constraint_in_words


class AtMost(Rule):
    is_thin = True

    def __init__(self, zeros: list[Levels], count: int, title: str) -> None:
        """`zeros` has the level of zero on each axis, and `count` of them may be elsewhere."""
        self._zeros, self._count, self.title = zeros, count, title
        self._columns, self.axes = [zero.axis for zero in zeros], {zero.axis for zero in zeros}
        self._places = np.array([zero.scale.position(zero.runs[0][0]) for zero in zeros])
        self.amounts = {zero.axis for zero in zeros if zero.runs[0][0] == 0}

    def admits(self, positions: Array) -> Mask:
        return np.asarray((positions[:, self._columns] != self._places).sum(axis=1) <= self._count)

    def split(self, box: Box, near: Point) -> Iterator[Box] | None:
        may_be_used = [zero for zero in self._zeros if zero.others().within(box)]
        undecided = [zero for zero in may_be_used if zero.within(box)]
        if len(may_be_used) <= self._count:
            return None
        if len(may_be_used) - len(undecided) > self._count:
            return iter(())
        least = min(undecided, key=lambda zero: zero.distance(zero.runs, near))
        used = least.others().within(box)
        return chain(least.parts(box, least.runs, near), least.parts(box, used, near))

    def repair(self, positions: Array, low: Array, high: Array) -> Array:
        """Keep the largest, and those that can't be zero between `low` and `high`."""
        is_needed = (self._places < low[self._columns]) | (high[self._columns] < self._places)
        zero = np.zeros(positions.shape[1])
        zero[self._columns] = self._places
        return np.where(self._spare(positions, is_needed), zero, positions)

    def exchange(self, positions: Array, rng: np.random.Generator) -> Array:
        """Let one that is used give its amount to one that isn't."""
        amounts, rows = positions[:, self._columns] - self._places, np.arange(len(positions))
        order = (amounts != 0) + rng.random(amounts.shape)
        giver, taker = order.argmax(axis=1), order.argmin(axis=1)
        amounts[rows, giver], amounts[rows, taker] = amounts[rows, taker], amounts[rows, giver]
        exchanged = positions.copy()
        exchanged[:, self._columns] = amounts + self._places
        return exchanged

    def pinned(self, positions: Array) -> Mask:
        return self._spare(positions, np.zeros(len(self._columns), dtype=bool))

    def _spare(self, positions: Array, is_needed: Mask) -> Mask:
        """Return which coordinates are not among the `count` furthest from zero, shape (n, d)."""
        sizes = np.abs(positions[:, self._columns] - self._places) + 2 * is_needed
        is_spare = np.zeros(positions.shape, dtype=bool)
        is_spare[:, self._columns] = np.argsort(-sizes, kind="stable").argsort() >= self._count
        return is_spare


def sparse(frame: Frame, constraints: Sequence[Constraint]) -> Iterator[Rule]:
    for limit in constraints:
        if limit.at_most is None:
            continue
        zeros, count = [], limit.at_most
        for index, parameter in enumerate(frame.parameters):
            if parameter.name not in (limit.of or ()):
                continue
            scale, axes = parameter.scale(), frame.axes_of([index])
            has_zero = scale.setting(level := scale.level(0.0)) == 0
            if parameter.choices or (axes and not has_zero):
                raise ValueError(f"'at_most' names '{parameter.name}', of which 0 is no setting")
            if parameter.when and level:
                raise ValueError(
                    f"'{parameter.name}' has 'when', so 'at_most' needs its lowest setting to be 0"
                )
            zeros += [Levels(axis, scale.axis, [(level, level)]) for axis in axes]
            count -= not has_zero  # It is a constant, and so it is always used.
        yield AtMost(zeros, count, constraint_in_words(limit))
