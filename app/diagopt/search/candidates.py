"""Draws candidate points for the acquisition, as positions in the unit cube of shape (n, d)."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from diagopt.search.arrays import Array, Mask, Rows
from diagopt.search.lattice import Lattice
from diagopt.search.region import Rule
from diagopt.search.window import Window

# Candidates within this share of a range count as one setting. To go closer to a trial is the
# descents' work.
SAME_SETTING = 2e-4

_LISTED_LEVELS = 1000  # On an axis with more levels, rounding waits until a point is chosen.
# Numbers are drawn from a range that is wider by this share and then clipped, since optima often
# lie on a bound.
EDGES = 0.3
_MOVES = -1.7, -0.3  # A change's size, as a share of a range, lies between these powers of ten.
_EXCHANGED = 4  # One point in so many near a leader gets a rule's own kind of change.
_LISTED_SHARE = 10  # From a user's list, so many times more points are drawn: few lie near others.
_MOST_LEADERS = 10  # Its rows are searched around only so many points, since each search reads all.


class Candidates:
    """The draws are pseudo-random from the seed, so the same requests give the same points."""

    def __init__(
        self, lattice: Lattice, window: Window | None = None, rules: Sequence[Rule] | None = None
    ) -> None:
        window = window or Window.whole(lattice)
        self._lattice, self.held_axes = lattice, window.held_axes
        self._rules = lattice.rules if rules is None else rules
        self._low, self._high = map(lattice.vector, window.corners)
        sides = zip(lattice.axes, window.low, window.high, strict=True)
        self._levels = {
            index: np.array([axis.position(level) for level in range(low, high + 1)])
            for index, (axis, low, high) in enumerate(sides)
            if axis.steps <= _LISTED_LEVELS or index in lattice.label_axes
        }
        self._listing = next((rule.listing for rule in self._rules if rule.listing), None)
        self._gaps = np.array([1 / axis.steps for axis in lattice.axes])

    def rng(self, number: int) -> np.random.Generator:
        """Return a generator that is seeded by this number and the lattice."""
        return np.random.default_rng([number, *self._lattice.high_corner])

    def spread(self, count: int, rng: np.random.Generator, edges: float = EDGES) -> Array:
        """Return up to `count` allowed points from all over the window."""
        if self._listing:
            count = count * _LISTED_SHARE if len(self._listed_rows) else 0
            if len(self._listing.axes) == self._lattice.dimension:  # A row is a whole setting.
                count = min(count, len(self._listed_rows))
            rows = np.resize(rng.permutation(self._listed_rows), count)
            points = self._at_rows(self._uniform(count, rng, edges), rows)
            return self._admitted(self._fitted(points))
        points = self.project(self._uniform(count, rng, edges))
        if self._lattice.region:  # Projected points lie mostly on its faces, so some are blended.
            numbers, blended = self._lattice.number_axes, points[: count // 3]
            blended[:, numbers] += points[-len(blended) :, numbers]
            blended[:, numbers] /= 2
            blended[:] = self.project(blended)
        return self._admitted(points)

    def around(
        self, leaders: Array, count: int, rng: np.random.Generator, scale: float = 1.0
    ) -> Array:
        """Return up to `count` allowed points, each a leader with some parameters changed."""
        if not len(leaders):
            return leaders
        size, labels = self._lattice.dimension, self._lattice.label_axes
        points = leaders[rng.integers(len(leaders), size=count)]
        for rule in self._rules:
            points[::_EXCHANGED] = rule.exchange(points[::_EXCHANGED], rng)
        rates = [0.5 / size, 1.5 / size, 0.6]  # These change one, a few or most parameters.
        is_changed = rng.random((count, size)) < rng.choice(rates, (count, 1))
        is_changed[np.arange(count), rng.integers(size, size=count)] = True
        moves = scale * rng.normal(size=(count, size)) * 10 ** rng.uniform(*_MOVES, (count, 1))
        lengths = np.maximum(np.abs(moves) * (self._high - self._low), self._gaps)
        changed = points + np.sign(moves) * lengths
        changed[:, labels] = self._uniform(count, rng)[:, labels]
        changed = np.where(is_changed, changed, points)
        if not (self._listing and len(self._listed_rows)):
            return self._admitted(self.project(changed))
        few = leaders[:_MOST_LEADERS]
        near = self._nearest_rows(few, count // len(few) + 1)
        return self._admitted(self._fitted(self._at_rows(changed, np.resize(near, count))))

    def project(self, points: Array) -> Array:
        """Return the points moved into the window, onto levels, and about into the constraints."""
        points = np.clip(points, self._low, self._high)
        if self._listing and len(self._listed_rows):
            rule = next(rule for rule in self._rules if rule.listing)
            astray = np.flatnonzero(~rule.admits(points))
            rows = self._nearest_rows(points[astray], 1)
            points[astray] = self._at_rows(points[astray], rows)
        return self._fitted(points)

    def holds(self, points: Array) -> Mask:
        """Return whether each point has the settings that are held, shape (n,)."""
        axes = self.held_axes
        return np.asarray((np.abs(points[:, axes] - self._low[axes]) <= SAME_SETTING).all(axis=1))

    def in_context(self, points: Array) -> Array:
        """Return the points with their context replaced by the present one."""
        moved, axes = points.copy(), self._lattice.context_axes
        moved[:, axes] = self._low[axes]
        return moved

    @property
    def free_number_axes(self) -> list[int]:
        return [axis for axis in self._lattice.number_axes if axis not in self.held_axes]

    def on_surface(
        self, centre: Array, radii: Array, count: int, rng: np.random.Generator
    ) -> Array:
        """Return points on an ellipsoid, some with another label, shape (count, d)."""
        axes, labels = self.free_number_axes, self._lattice.label_axes
        points, offsets = np.tile(centre, (count, 1)), rng.normal(size=(count, len(axes)))
        points[:, axes] += radii[axes] * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        is_changed = rng.random((count, len(labels))) < 1 / max(len(labels) + bool(axes), 1)
        points[:, labels] = np.where(
            is_changed, self._uniform(count, rng)[:, labels], centre[labels]
        )
        return points

    def is_blocked(self, points: Array, directions: Array) -> Mask:
        """Return which components of (n, d) directions would leave the window at once."""
        return np.where(directions > 0, points >= self._high, points <= self._low)

    def admitted_scores(self, score: Callable[[Array], Array], points: Array) -> Array:
        """Return the points' scores, shape (n,), with minus infinity where a rule forbids one."""
        scores = score(points)
        for rule in self._rules:
            scores[~rule.admits(points)] = -np.inf
        return scores

    def _fitted(self, points: Array) -> Array:
        """Return `project` of points that are at rows of the list, if there is one."""
        points = np.clip(points, self._low, self._high)
        if self._lattice.optional_axes:  # Whether one exists goes by the levels of others.
            points = self._on_levels(points)
        for rule in self._rules:
            points = np.clip(rule.repair(points, self._low, self._high), self._low, self._high)
        if region := self._lattice.region:
            held = [*self.held_axes, *(self._listing.axes if self._listing else ())]
            masks = [rule.pinned(points) for rule in self._rules]
            pinned = np.any(masks, axis=0) if masks else None
            points = np.clip(region.pull_in(points, held, pinned), self._low, self._high)
        return self._on_levels(points)

    def _on_levels(self, points: Array) -> Array:
        for index, levels in self._levels.items():
            midpoints = (levels[1:] + levels[:-1]) / 2
            points[:, index] = levels[np.searchsorted(midpoints, points[:, index])]
        return points

    @cached_property
    def _listed_rows(self) -> Rows:
        """The rows of the list that lie in the window."""
        assert self._listing
        return self._listing.within(self._low[self._listing.axes], self._high[self._listing.axes])

    def _nearest_rows(self, points: Array, count: int) -> Rows:
        """Return so many rows of the list for each point, one point's after another's."""
        assert self._listing
        found = self._listing.nearest(points[:, self._listing.axes], self._listed_rows, count)
        return np.concatenate([np.empty(0, dtype=np.intp), *found])

    def _at_rows(self, points: Array, rows: Rows) -> Array:
        assert self._listing
        points[:, self._listing.axes] = self._listing.positions[rows]
        return points

    def _admitted(self, points: Array) -> Array:
        for rule in self._rules:
            points = points[rule.admits(points)]
        return points

    def _uniform(self, count: int, rng: np.random.Generator, edges: float = 0.0) -> Array:
        shares = rng.random((count, self._lattice.dimension))
        points: Array = self._low + (self._high - self._low) * (shares * (1 + edges) - edges / 2)
        for index, levels in self._levels.items():
            if index in self._lattice.label_axes or (len(levels) - 1) * edges < 1:
                points[:, index] = levels[(shares[:, index] * len(levels)).astype(int)]
        return points


def without(points: Array, tried: Array) -> Array:
    """Return the distinct points that aren't in `tried`. Rows are compared by a weighted sum."""
    weights = np.sin(np.arange(1, points.shape[1] + 1))
    sums = np.round(np.rint(np.vstack([tried, points]) / SAME_SETTING) @ weights, 6)
    first = np.unique(sums, return_index=True)[1] - len(tried)
    return points[np.sort(first[first >= 0])]
