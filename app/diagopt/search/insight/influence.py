"""How the predicted value depends on each parameter.

Points are positions in the unit cube, shape (n, d).
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from diagopt.search.arrays import Array, Mask
from diagopt.search.candidates import Candidates
from diagopt.search.insight.predictor import Predictor
from diagopt.search.lattice import Lattice

# These bound the time: all predictions, and those for one parameter.
_MOST_PREDICTIONS, _MOST_SAMPLES = 12_000, 1000
_OUTSIDE = 1e-3  # A point within this share of a range of the linear constraints keeps them.
_PULLS = 3  # Points are moved toward the constraints so many times, as each move is approximate.


def importance(predictor: Predictor, lattice: Lattice) -> Array:
    """Return Sobol's total indices by Jansen's estimator, scaled to sum to one, shape (d,).

    Each is how much the prediction changes when that parameter alone is drawn anew.
    """
    size = lattice.dimension
    candidates = Candidates(lattice, rules=[rule for rule in lattice.rules if rule.listing])
    count, rng = min(_MOST_PREDICTIONS // size, _MOST_SAMPLES), candidates.rng(0)
    first, second = (candidates.spread(count, rng, edges=0)[:count] for _ in range(2))
    before, changes = predictor.process.at(_tidied(lattice, first)).means, np.zeros(size)
    for axis in range(size):
        points = first.copy()
        points[:, axis] = second[:, axis]
        points, is_allowed = _adjusted(lattice, points, [axis])
        changes[axis] = np.mean(is_allowed * (predictor.process.at(points).means - before) ** 2)
    return changes / changes.sum() if changes.sum() > 1e-20 else np.full(size, 1 / size)


def ticks(lattice: Lattice, axis: int, most: int) -> list[int]:
    """Return levels along an axis: all of its labels, or at most `most` numbers."""
    scale = lattice.axes[axis]
    if axis in lattice.label_axes or scale.steps < most:
        return list(range(scale.steps + 1))
    return sorted({scale.nearest(tick / (most - 1)) for tick in range(most)})


def section(
    lattice: Lattice, through: Array, axes: Sequence[int], levels: Sequence[Sequence[int]]
) -> tuple[Array, Mask]:
    """Return a grid through a point, last axis fastest, and which of its points are allowed."""
    places = [list(map(lattice.axes[a].position, at)) for a, at in zip(axes, levels, strict=True)]
    grid = np.array(list(product(*places)))
    points = np.tile(through, (len(grid), 1))
    points[:, axes] = grid
    points, is_allowed = _adjusted(lattice, points, axes)
    is_allowed &= (points[:, axes] == grid).all(axis=1)  # Else the parameter is absent there.
    for rule in lattice.rules:
        is_allowed &= rule.admits(points) if not rule.listing else True
    return points, is_allowed


def _tidied(lattice: Lattice, points: Array) -> Array:
    """Return the points with each absent parameter where the trials have it."""
    for rule in lattice.rules:
        if rule.optional_axis is not None:
            points = rule.repair(points, np.zeros(lattice.dimension), np.ones(lattice.dimension))
    return points


def _adjusted(lattice: Lattice, points: Array, held: Sequence[int]) -> tuple[Array, Mask]:
    """Return the points moved into the linear constraints, and whether each got there.

    The `held` axes stay as they are, and the others are adjusted as little as possible.
    """
    points = _tidied(lattice, points)
    if lattice.region is None:
        return points, np.ones(len(points), dtype=bool)
    pinned = (
        np.any([rule.pinned(points) for rule in lattice.rules], axis=0) if lattice.rules else None
    )
    for _ in range(_PULLS):
        points = lattice.region.pull_in(points, held, pinned)
    return points, lattice.region.excess(points) < _OUTSIDE
