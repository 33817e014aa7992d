"""The unit cube as an integer lattice.

Points are tuples of integers because in floating point a vertex shared by two boxes stops being
equal to itself, and would be measured twice. A continuous parameter is just a very fine axis.

A *level* is an integer along one axis, and a *point* has a level for each of the d axes. A
*position* is the same in the unit cube, as floats from 0 to 1.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.region import Constraints, Region, Rule
from diagopt.search.region import Point as Point


@dataclass(frozen=True)
class Axis:
    """The levels 0 to `steps`, evenly spaced along one side of the unit cube."""

    steps: int

    @property
    def is_fine(self) -> bool:
        """Whether it has so many levels that it is treated as continuous."""
        return self.steps >= 10**7

    def position(self, level: int) -> float:
        return level / self.steps

    def nearest(self, position: float) -> int:
        return min(max(round(position * self.steps), 0), self.steps)

    def gap(self, level: int) -> float:
        """Return the distance in the unit cube from this level to the next."""
        return 1 / self.steps

    def thirds(self, low: int, high: int) -> tuple[int, int]:
        """Return the levels nearest to one and two thirds of the way from `low` to `high`.

        Stored sessions replay their cuts through this rule, so it must never change.
        """
        third = (high - low + 1) // 3
        return low + third, high - third


@dataclass(frozen=True)
class LogAxis(Axis):
    """The numbers `first + level * stride`, spaced along the side by their logarithms."""

    first: int
    stride: int

    def position(self, level: int) -> float:
        return self._log(level) / self._log(self.steps)

    def nearest(self, position: float) -> int:
        growth = math.expm1(min(max(position, 0), 1) * self._log(self.steps))
        return min(round(growth * (self.first / self.stride)), self.steps)

    def gap(self, level: int) -> float:
        return math.log1p(self.stride / (self.first + level * self.stride)) / self._log(self.steps)

    def thirds(self, low: int, high: int) -> tuple[int, int]:
        if high - low < 2:
            return low, high
        a, b = (self.first + level * self.stride for level in (low, high))
        inside = range(low + 1, high - 1)

        def cube(level: int) -> int:
            return (self.first + level * self.stride) ** 3

        # Geometric thirds, in integers so that every machine replays them alike.
        near, far = (bisect_left(inside, goal, key=cube) for goal in (a * a * b, a * b * b))
        return low + 1 + near, low + 1 + far

    def _log(self, level: int) -> float:
        return math.log1p(level * self.stride / self.first)


@dataclass(frozen=True)
class LabelAxis(Axis):
    """Levels with no order: each is as far from one as from any other."""

    descriptors: tuple[tuple[float, ...], ...] = ()
    """Each has a number for every label. The model expects similar labels to act alike."""

    def gap(self, level: int) -> float:
        return math.inf


class Lattice:
    def __init__(
        self,
        axes: Sequence[Axis],
        region: Region | None = None,
        context_axes: Sequence[int] = (),
        rules: Sequence[Rule] = (),
        former_axes: Sequence[Axis] = (),
        confine: Callable[[Point, Point], tuple[bool, Constraints | None]] | None = None,
    ) -> None:
        self.confine = confine
        """For a box, it returns whether the region misses it, and the constraints left within."""
        self.listing = next((rule.listing for rule in rules if rule.listing), None)
        self.axes = tuple(axes)
        self.former_axes = former_axes
        """The parameters that earlier trials varied, and that are constants now."""
        self.region, self.rules = region, rules
        self.context_axes = list(context_axes)
        """The axes that are observed, not chosen."""
        self.label_axes = [index for index, axis in enumerate(axes) if isinstance(axis, LabelAxis)]
        self.number_axes = [index for index in range(len(axes)) if index not in self.label_axes]
        self.optional_axes = {rule.optional_axis for rule in rules} - {None}
        """The axes that only some settings have."""
        self.amount_axes = sorted({axis for rule in rules for axis in rule.amounts})
        """The axes of ingredients that a setting may leave out."""
        self.dimension = len(axes)
        self.size = math.prod(axis.steps + 1 for axis in axes)
        self.low_corner: Point = (0,) * len(axes)
        self.high_corner: Point = tuple(axis.steps for axis in axes)

    def position(self, point: Point) -> list[float]:
        return [axis.position(level) for axis, level in zip(self.axes, point, strict=True)]

    def vector(self, point: Point) -> Array:
        """Return the point's position in the unit cube as an array, shape (d,)."""
        return np.array(self.position(point))

    def allows(self, point: Point) -> bool:
        """Return whether the point keeps the linear constraints and the rules."""
        is_inside = self.region is None or self.region.allows(point)
        return is_inside and all(rule.admits(self.vector(point)[None])[0] for rule in self.rules)

    def nearest(self, position: Sequence[float]) -> Point:
        return tuple(axis.nearest(at) for axis, at in zip(self.axes, position, strict=True))
