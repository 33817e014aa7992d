"""The way to a point that is more than one move away."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from diagopt.search.lattice import Point
from diagopt.search.proposer import Offer
from diagopt.search.sites import FAILED
from diagopt.search.trials import SAME_POINT, Array, Trials
from diagopt.search.window import Conditions, Window
from diagopt.search.work import WorkLimitError

_NEIGHBOURS = 100
_MOST_SEEN = 20_000  # tried points that are passed over in search of a new one
_FURTHEST_LOOK = 200  # moves along a way


class Steps:
    """For one point's conditions."""

    def __init__(self, trials: Trials, conditions: Conditions) -> None:
        self._trials, self._lattice, self._conditions = trials, trials.lattice, conditions
        reach, section = conditions.reach, conditions.section
        self._here = self._position(conditions.here or reach.low)
        is_limited = np.array([reach.low, reach.high]) != np.array([section.low, section.high])
        ends = np.abs(
            np.array([self._position(reach.low), self._position(reach.high)]) - self._here
        )
        self._moves = np.where(is_limited.any(axis=0), np.maximum(ends.max(axis=0), 1e-9), np.inf)

    def counts(self, positions: Array) -> Array:
        """About how many moves each takes."""
        return np.asarray(np.maximum((np.abs(positions - self._here) / self._moves).max(axis=1), 1))

    def toward(self, aim: Point, may_repeat: bool = False) -> Offer | None:
        """The longest step that leads closer. An untried setting comes before a tried one."""
        if self._conditions.section.clip(aim) != aim:
            return None
        reach, goal = self._conditions.reach, self._position(aim)
        options = [at for at in map(reach.nearest, [aim, self._way(aim)[0]]) if at is not None]
        if not any(map(self._is_new, options)):
            options += islice(_listed(reach, aim), _NEIGHBOURS)
        distances = {point: self._distance(self._position(point), goal) for point in options}
        places = [self._here, *map(self._position, self._conditions.known)]
        present = max(self._distance(place, goal) for place in places)
        closer = sorted((p for p in distances if distances[p] < present), key=distances.__getitem__)
        if new := next(filter(self._is_new, closer), None):
            return Offer(new, "step")
        sound = [point for point in closer if not self._has_failed(point)]
        if may_repeat and sound and not any(map(self._has_failed, self._way(aim))):
            return Offer(sound[0], "replicate")
        return None

    def untried(self, window: Window) -> Iterator[Point]:
        """Those near the machine first, as far as a bounded search finds them."""
        near = _listed(window, self._conditions.here or window.low)
        return filter(self._is_new, islice(near, _MOST_SEEN + self._trials.size))

    def _way(self, aim: Point) -> list[Point]:
        """The steps of a straight line."""
        goal = self._position(aim)
        count = float(self.counts(goal[None])[0])
        shares = np.minimum(np.arange(1, min(math.ceil(count), _FURTHEST_LOOK) + 1) / count, 1)
        line = np.where(
            np.isinf(self._moves), goal, self._here + np.outer(shares, goal - self._here)
        )
        return list(map(self._lattice.nearest, line.tolist()))

    def _is_new(self, point: Point) -> bool:
        return self._trials.is_apart(point, SAME_POINT)

    def _has_failed(self, point: Point) -> bool:
        site = self._trials.sites.find(point)
        return site is not None and site.reading == FAILED

    def _position(self, point: Point) -> Array:
        return np.array(self._lattice.position(point))

    def _distance(self, position: Array, goal: Array) -> float:
        return float(np.sum(((position - goal) / self._moves) ** 2))


def _listed(window: Window, point: Point) -> Iterator[Point]:
    with suppress(WorkLimitError):
        yield from window.points_around(point)
