"""The way to a point that is more than one move away."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from diagopt.search.cloud import SAME_POINT, Array, Cloud
from diagopt.search.lattice import Point
from diagopt.search.proposer import Offer
from diagopt.search.window import Conditions, Window
from diagopt.search.work import WorkLimitError

_NEIGHBOURS = 100
_MOST_SEEN = 20_000  # tried points that are passed over in search of a new one


class Steps:
    """For one point's conditions."""

    def __init__(self, cloud: Cloud, conditions: Conditions) -> None:
        self._cloud, self._lattice, self._conditions = cloud, cloud.lattice, conditions
        reach, section, position = conditions.reach, conditions.section, cloud.lattice.position
        self._here = np.array(position(conditions.here or reach.low))
        is_limited = np.array([reach.low, reach.high]) != np.array([section.low, section.high])
        ends = np.abs(np.array([position(reach.low), position(reach.high)]) - self._here)
        self._moves = np.where(is_limited.any(axis=0), np.maximum(ends.max(axis=0), 1e-9), np.inf)

    def counts(self, positions: Array) -> Array:
        """About how many moves each takes."""
        return np.asarray(np.maximum((np.abs(positions - self._here) / self._moves).max(axis=1), 1))

    def toward(self, aim: Point, may_repeat: bool = False) -> Offer | None:
        """The longest step that leads closer. An untried setting comes before a tried one."""
        cloud, reach, goal = self._cloud, self._conditions.reach, self._position(aim)
        straight = self._here + (goal - self._here) / self.counts(goal[None])[0]
        straight = np.where(np.isinf(self._moves), goal, straight)
        ways = [reach.nearest(point) for point in (aim, self._lattice.nearest(straight.tolist()))]
        options = [point for point in ways if point is not None]
        options += islice(_listed(reach, aim), _NEIGHBOURS) if not self._any_new(options) else []
        distances = {point: self._distance(self._position(point), goal) for point in options}
        closer = [
            p
            for p in sorted(distances, key=distances.__getitem__)
            if distances[p] < self._distance(self._here, goal)
        ]
        for point in closer:
            if cloud.is_apart(point, SAME_POINT):
                return Offer(point, "step")
        if may_repeat and reach.clip(self._conditions.here or aim) != self._conditions.here:
            closer = closer or options  # it is out of its own reach, since its place is in doubt
        return Offer(closer[0], "replicate") if may_repeat and closer else None

    def untried(self, window: Window) -> Point | None:
        """One near the machine, if a bounded search finds any."""
        near = islice(
            _listed(window, self._conditions.here or window.low), _MOST_SEEN + self._cloud.size
        )
        return next((point for point in near if self._is_new(point)), None)

    def _is_new(self, point: Point) -> bool:
        return self._cloud.is_apart(point, SAME_POINT)

    def _any_new(self, points: list[Point]) -> bool:
        return any(map(self._is_new, points))

    def _position(self, point: Point) -> Array:
        return np.array(self._lattice.position(point))

    def _distance(self, position: Array, goal: Array) -> float:
        return float(np.sum(((position - goal) / self._moves) ** 2))


def _listed(window: Window, point: Point) -> Iterator[Point]:
    with suppress(WorkLimitError):
        yield from window.points_around(point)
