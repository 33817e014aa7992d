"""The allowed set: the settings that a proposer may offer now.

It combines the bounds, the linear constraints, the rules and any held settings. Its `reach` is the
part of it that is one move from the machine. Without `max_move`, the reach is the set itself.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.candidates import Candidates
from diagopt.search.lattice import Point
from diagopt.search.pieces import Pieces
from diagopt.search.region import Rule
from diagopt.search.trials import SAME_POINT, Trials
from diagopt.search.window import Conditions, Window
from diagopt.search.work import WorkLimitError

_MOST_SEEN = 20_000  # So many tried points are passed over in search of an untried one.


class AllowedSet:
    def __init__(self, trials: Trials, conditions: Conditions, rules: Sequence[Rule]) -> None:
        self.trials, self._lattice, self._rules = trials, trials.lattice, rules
        self.conditions, self.window = conditions, conditions.section
        self.held_axes = self.window.held_axes
        self.low, self.high = map(self._lattice.vector, self.window.corners)
        self.reach = self
        if conditions.reach.corners != self.window.corners:
            self.reach = AllowedSet(trials, conditions._replace(section=conditions.reach), rules)
        self.is_restricted = conditions.reach.corners != Window.whole(self._lattice).corners
        """Whether the hardware holds a setting or limits a move."""
        self.is_whole_cube = not (self.is_restricted or self.window.region or rules)
        self._pieces = Pieces(self._lattice, self.window, rules)
        self._last_snap: tuple[Point, Point | None] | None = None

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates(self._lattice, self.window, self._rules)

    @cached_property
    def here(self) -> Array:
        return self._lattice.vector(self.conditions.here or self.reach.window.low)

    @cached_property
    def moves(self) -> Array:
        """The longest move along each axis, shape (d,). It is infinite where there is no limit."""
        reach = self.reach
        longest = np.maximum(np.abs(reach.low - self.here), np.abs(reach.high - self.here))
        is_limited = (reach.low != self.low) | (reach.high != self.high)
        return np.where(is_limited, np.maximum(longest, 1e-9), np.inf)

    def move_counts(self, positions: Array) -> Array:
        """Return about how many moves lead to each of (n, d) positions, shape (n,)."""
        return np.asarray(np.maximum((np.abs(positions - self.here) / self.moves).max(axis=1), 1))

    def admits(self, point: Point) -> bool:
        if self.is_whole_cube:
            return True
        return self._keeps_rules(point) and self._pieces.nearest(point, thorough=False) == point

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        """Return an allowed point close by. None doesn't prove that there is none."""
        found = self._pieces.nearest(point, thorough)
        return found if found is not None and self._keeps_rules(found) else None

    def points_around(self, point: Point) -> Iterator[Point]:
        """Yield allowed points, near ones first. Raises WorkLimitError unless that was all."""
        return filter(self._keeps_rules, self._pieces.points_around(point))

    def untried(self) -> Iterator[Point]:
        """Yield the untried points that a bounded search finds, those near the machine first."""
        near = self.points_around(self.conditions.here or self.window.low)
        with suppress(WorkLimitError):
            yield from filter(self.trials.is_apart, islice(near, _MOST_SEEN + self.trials.size))

    def snap(self, position: Array) -> Point | None:
        """Return the allowed point for a position, or the trial that differs only by rounding."""
        point = self._lattice.nearest(position.tolist())
        if self.is_whole_cube:
            return point
        if self._last_snap is None or self._last_snap[0] != point:  # Moving a point can be slow.
            self._last_snap = point, self.nearest(point)
        if (moved := self._last_snap[1]) is None:
            return None
        rows, distances = self.trials.nearest(self._lattice.vector(moved), 1)
        return self.trials.point(rows[0]) if (distances < SAME_POINT).any() else moved

    def is_new(self, position: Array) -> bool:
        point = self.snap(position)
        return point is not None and self.trials.row_at(point) is None

    def new_point(self, position: Array, least: float) -> Point | None:
        """Return the allowed point for a position, unless a trial is closer to it than `least`."""
        found = self.nearest(self._lattice.nearest(position.tolist()), thorough=False)
        return found if found is not None and self.trials.is_apart(found, least) else None

    def best_row(self) -> int | None:
        """Return the row of the best trial within the window, or None if none has a value."""
        trials, best = self.trials, self.trials.best_row
        if best is None or self.window.contains(trials.point(best)):
            return best
        positions, values = trials.positions[: trials.size], trials.values[: trials.size]
        is_inside = ((self.low <= positions) & (positions <= self.high)).all(axis=1)
        rows = np.flatnonzero(is_inside & np.isfinite(values))
        best = int(rows[values[rows].argmin()]) if len(rows) else None
        return best and trials.probes.get(best, best)

    def _keeps_rules(self, point: Point) -> bool:
        return all(rule.admits(self._lattice.vector(point)[None])[0] for rule in self._rules)
