"""The initial design, which spreads points before there are values to guide the model.

Labels are used evenly, and numbers are chosen far from earlier trials (maximin). `points` are
positions in the unit cube, shape (n, d).
"""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.candidates import EDGES
from diagopt.search.lattice import LabelAxis
from diagopt.search.trials import Trials

_LATEST = 256  # A new point keeps its distance from so many of the latest trials.
_INITIAL_POINTS = 5  # The initial design has so many points.
_CANDIDATES = 100  # Each point of the design is the best of so many.
_MIXTURE_EDGES = 0.6  # As in Scheffé's designs, a mixture opens with pure parts and simple blends.
# Each label beyond the first number earns its list two trials of taking turns, up to the second.
_SHORT_LIST, _MOST_LISTING = 17, 60


def is_over(trials: Trials) -> bool:
    """Return whether there are enough trials and results for the acquisition to take over."""
    return trials.sites.points_tried >= _INITIAL_POINTS + len(trials.probes) and trials.told >= 3


def long_lists(trials: Trials) -> list[int]:
    """Return the axes whose labels still take turns, as the model would settle for a few.

    The longer a list, the more of it is tried. Labels with descriptors needn't each be tried.
    """
    return [
        index
        for index, axis in enumerate(trials.lattice.axes)
        if isinstance(axis, LabelAxis) and not axis.descriptors
        if trials.size < min(axis.steps + 1, 2 * (axis.steps + 1 - _SHORT_LIST), _MOST_LISTING)
    ]


def candidates(trials: Trials, allowed: AllowedSet) -> Array:
    """Return (n, d) positions spread over the reach, with the least used labels."""
    reach = allowed.reach
    rng = reach.candidates.rng(trials.size)
    edges = _MIXTURE_EDGES if trials.lattice.region else EDGES * allowed.is_restricted
    points = reach.candidates.spread(_CANDIDATES, rng, edges)
    return with_rare_labels(allowed, points, trials.lattice.label_axes, rng)


def with_rare_labels(allowed: AllowedSet, points: Array, axes: list[int], rng: Generator) -> Array:
    """Return the points with the least used labels on these axes, unless those are held."""
    uses = _label_uses(allowed.trials)
    for index in sorted({*axes} - {*allowed.held_axes}):
        rarest = np.flatnonzero(uses[index] == uses[index].min())
        points[:, index] = rng.choice(rarest, len(points)) / (len(uses[index]) - 1)
    return points


def novelty(trials: Trials, points: Array) -> Array:
    """Return the squared distance to the nearest trial, less the uses of its labels, shape (n,)."""
    latest = trials.positions[max(trials.size - _LATEST, 0) : trials.size]
    numbers, label_uses = trials.lattice.number_axes, np.zeros(len(points))
    squares = cdist(points[:, numbers], latest[:, numbers], "sqeuclidean")
    for index, uses in _label_uses(trials).items():
        squares += points[:, index, None] != latest[:, index]
        label_uses += uses[np.rint(points[:, index] * (len(uses) - 1)).astype(int)]
    return np.asarray(squares.min(axis=1, initial=trials.dimension) - label_uses)


def _label_uses(trials: Trials) -> dict[int, Array]:
    """Return, for each label axis, how many trials had each label, shape (labels,)."""
    uses = {}
    for index in trials.lattice.label_axes:
        steps = trials.lattice.axes[index].steps
        labels = np.rint(trials.positions[: trials.size, index] * steps).astype(int)
        uses[index] = np.bincount(labels, minlength=steps + 1).astype(float)
    return uses
