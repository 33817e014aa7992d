"""Settings for the model to choose among, as rows of positions in the unit cube."""

import numpy as np

from diagopt.search.cloud import Array
from diagopt.search.lattice import Lattice

SAME_SETTING = 2e-4  # of a range; to go closer to a trial is the descents' work

_LISTED_LEVELS = 1000  # on a finer axis, rounding is left until a point is chosen
_EDGES = 0.3  # a number is drawn from a range so much wider, since optima often lie on an edge
_MOVES = -1.7, -0.3  # the logs to base ten of the shortest and the longest usual move


class Candidates:
    """The draws are pseudo-random from the seed, so the same requests give the same points."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._levels = {
            index: np.array([axis.position(level) for level in range(axis.steps + 1)])
            for index, axis in enumerate(lattice.axes)
            if axis.steps <= _LISTED_LEVELS
        }
        self._gaps = np.array([1 / axis.steps for axis in lattice.axes])

    def draw(self, number: int) -> np.random.Generator:
        return np.random.default_rng([number, *self._lattice.high_corner])

    def spread(self, count: int, draw: np.random.Generator, edges: float = _EDGES) -> Array:
        points = self.allowed(self._uniform(count, draw, edges))
        if self._lattice.region:  # those lie mostly on its faces, so some are blended
            numbers, blended = self._lattice.number_axes, points[: count // 3]
            blended[:, numbers] += points[-len(blended) :, numbers]
            blended[:, numbers] /= 2
            blended[:] = self.allowed(blended)
        return points

    def around(
        self, leaders: Array, count: int, draw: np.random.Generator, scale: float = 1.0
    ) -> Array:
        """Each is a leader with one, a few or most of its parameters changed."""
        size, labels = self._lattice.dimension, self._lattice.label_axes
        points = leaders[draw.integers(len(leaders), size=count)]
        is_changed = draw.random((count, size)) < draw.choice(
            [0.5 / size, 1.5 / size, 0.6], (count, 1)
        )
        is_changed[np.arange(count), draw.integers(size, size=count)] = True
        moves = scale * draw.normal(size=(count, size)) * 10 ** draw.uniform(*_MOVES, (count, 1))
        changed = points + np.sign(moves) * np.maximum(np.abs(moves), self._gaps)
        changed[:, labels] = self._uniform(count, draw)[:, labels]
        return self.allowed(np.where(is_changed, changed, points))

    def allowed(self, points: Array) -> Array:
        """Within the bounds, on levels, and about within the linear constraints."""
        points = np.clip(points, 0, 1)
        if self._lattice.region:
            points = self._lattice.region.pull_in(points)
        for index, levels in self._levels.items():
            points[:, index] = levels[
                np.searchsorted((levels[1:] + levels[:-1]) / 2, points[:, index])
            ]
        return points

    def _uniform(self, count: int, draw: np.random.Generator, edges: float = 0.0) -> Array:
        shares = draw.random((count, self._lattice.dimension))
        points = shares * (1 + edges) - edges / 2
        for index, levels in self._levels.items():
            if index in self._lattice.label_axes or (len(levels) - 1) * edges < 1:
                points[:, index] = levels[(shares[:, index] * len(levels)).astype(int)]
        return points


def without(points: Array, tried: Array) -> Array:
    """Each once, and none of the tried. Equal rows are found by a weighted sum."""
    weights = np.sin(np.arange(1, points.shape[1] + 1))
    sums = np.round(np.rint(np.vstack([tried, points]) / SAME_SETTING) @ weights, 6)
    first = np.unique(sums, return_index=True)[1] - len(tried)
    return points[np.sort(first[first >= 0])]
