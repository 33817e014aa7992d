"""The partition's vertices, as a proposer for `hybrid`.

Every iteration cuts a largest box, so the vertices become dense everywhere, as in theorem 3.1.
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.lattice import Point
from diagopt.search.partition.boxes import Partition
from diagopt.search.partition.non_dominated import promising
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.sites import Site
from diagopt.search.trials import SAME_POINT, Trials
from diagopt.search.work import WorkLimitError

VERTEX_PERIOD = 10  # One trial in so many is a vertex.

# These bound the work for one point. In many dimensions most cuts reuse old vertices, so each
# existing box allows one more iteration.
MOST_ITERATIONS = 20_000
MOST_VERTICES = 10_000

# The model scores at most so many vertices, and so many of the best are tried.
_WIDEST_CHOICE, _MOST_FAVOURITES = 256, 40
# So many first vertices set the typical value, as later ones gather at low values.
_SPREAD_SAMPLE = 100
# After so many forbidden vertices in a row, only quick stand-ins are sought.
_THOROUGH_VERTICES = 3
_CHOOSY_VERTICES = 100  # After so many, any new stand-in will do.
_HOPELESS_VERTICES = 1000  # After so many, the allowed set itself is asked for an untried point.
# An equality's slack can move a small term this far, which makes no new setting.
_SAME_SETTING = 1e-6


class Vertices(Proposer):
    name = "vertices"

    def __init__(self, trials: Trials, partition: Partition, epsilon: float) -> None:
        self._trials, self._lattice = trials, trials.lattice
        self._partition, self._epsilon = partition, epsilon
        self.iteration = 0
        labels = math.prod(self._lattice.axes[i].steps + 1 for i in self._lattice.label_axes)
        self._choice = min(labels * 4 ** len(trials.lattice.number_axes), _WIDEST_CHOICE)
        self._is_region_spent = False
        self._patience = _HOPELESS_VERTICES

    def offers(self, allowed: AllowedSet) -> Iterator[Offer]:
        """Yield the oldest untried vertex, or the allowed point that stands in for it."""
        if not (self._trials.is_complete or self._is_region_spent):
            point = self._next_point(allowed)
            self._is_region_spent = point is None
            yield from [Offer(point, "vertex")] if point else []

    def best_offers(
        self, allowed: AllowedSet, score: Callable[[AllowedSet, Array], Array]
    ) -> Iterator[Offer]:
        """Yield the untried vertex with the best score, after cutting large boxes for a choice."""
        lattice, partition = self._lattice, self._partition
        if self._trials.is_complete or self._is_region_spent:
            return
        for _ in range(self._choice):
            if partition.vertex_count - len(self._trials.vertex_rows) >= self._choice:
                break
            if (box := partition.largest_open()) is not None:
                partition.cut([box])
                self.iteration += 1
        if vertices := partition.untried(self._choice):
            scores = score(allowed, np.array([lattice.position(one.point) for one in vertices]))
            for index in np.argsort(-scores, kind="stable")[:_MOST_FAVOURITES].tolist():
                if point := self._stand_in(vertices[index], _THOROUGH_VERTICES, allowed):
                    yield Offer(point, "vertex")
                    return

    def save(self) -> dict[str, Any]:
        return {
            "iteration": self.iteration,
            "vertices_passed": self._partition.vertices_passed,
            "is_region_spent": self._is_region_spent,
            "vertex_patience": self._patience,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.iteration = saved["iteration"]
        self._partition.vertices_passed = saved.get("vertices_passed", 0)
        self._is_region_spent = saved.get("is_region_spent", False)
        self._patience = saved.get("vertex_patience", _HOPELESS_VERTICES)

    def _next_point(self, allowed: AllowedSet) -> Point | None:
        """Return the next vertex or its stand-in, or None if every allowed point is tried.

        It raises WorkLimitError at its bound of work, but its cuts stay for the next call.
        """
        attempt, last_iteration = 0, self.iteration + MOST_ITERATIONS + len(self._partition)
        while attempt < MOST_VERTICES and self.iteration <= last_iteration:
            if (vertex := self._partition.next_untried()) is None:
                if self._advance():
                    continue
                with suppress(WorkLimitError):  # With no box left, finding none is proof enough.
                    return self._untried_around(self._lattice.low_corner, allowed)
                return None
            self._partition.vertices_passed += 1
            if point := self._stand_in(vertex, attempt, allowed):
                return point
            attempt += 1
            if attempt == self._patience:
                self._patience = _CHOOSY_VERTICES  # The next ones will do no better.
                with suppress(WorkLimitError):
                    return self._untried_around(vertex.point, allowed)
        reason = f"no new point by iteration {self.iteration}, after {attempt} vertices"
        raise WorkLimitError(reason)

    def _untried_around(self, point: Point, allowed: AllowedSet) -> Point | None:
        """Return an untried allowed point close by, if any. Few vertices keep an equality."""
        others = allowed.points_around(point)
        least = _SAME_SETTING if any(axis.is_fine for axis in self._lattice.axes) else 0
        return next((other for other in others if self._trials.is_apart(other, least)), None)

    def _stand_in(self, vertex: Site, attempt: int, allowed: AllowedSet) -> Point | None:
        """Return the allowed point at or next to a vertex, unless a trial is too close to it."""
        point = allowed.nearest(vertex.point, thorough=attempt < _THOROUGH_VERTICES)
        if point is None or allowed.is_whole_cube:
            return point
        spacing = 3.0 ** -(vertex.deepest_group / self._lattice.dimension) / 3
        is_choosy = attempt < _CHOOSY_VERTICES and point != vertex.point
        least = max(spacing, SAME_POINT) if is_choosy else SAME_POINT
        return point if self._trials.is_apart(point, least) else None

    def _advance(self) -> bool:
        """Cut the promising boxes, or else the largest, and return whether any box was left."""
        ranking, best_value = self._partition.ranking, self._trials.sites.best_value
        largest = next(ranking.lowest_dots(), None)
        if largest is not None and best_value is not None:
            # Descents do the work of the paper's local phase, so only the N largest sizes compete.
            dots = ranking.lowest_dots(largest.group + max(self._lattice.dimension - 1, 1))
            threshold = best_value - self._epsilon * self._spread(best_value)
            self._partition.cut([dot.box for dot in promising(dots, threshold)])
        elif (box := self._partition.largest_open()) is not None:
            self._partition.cut([box])
        else:
            return False
        self.iteration += 1
        return True

    def _spread(self, best_value: float) -> float:
        """Return a typical value less the incumbent's: a scale that ignores any offset."""
        sample = self._trials.values[self._trials.vertex_rows[:_SPREAD_SAMPLE]]
        sample = np.sort(sample[np.isfinite(sample)])
        typical = float(sample[len(sample) // 2]) if len(sample) else best_value
        return min(typical - best_value, sys.float_info.max)
