"""The initial design, which spreads points before there are values to guide the model.

Labels are used evenly, and numbers are chosen far from earlier trials (maximin). `points` are
positions in the unit cube, shape (n, d).
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.candidates import EDGES, without
from diagopt.search.lattice import LabelAxis
from diagopt.search.trials import Trials

_LATEST = 256  # A new point keeps its distance from so many of the latest trials.
_INITIAL_POINTS = 5  # The initial design has so many points.
_CANDIDATES = 100  # Each point of the design is the best of so many.
_MIXTURE_EDGES = 0.6  # As in Scheffé's designs, a mixture opens with pure parts and simple blends.
# Each label beyond the first number earns its list two trials of taking turns, up to the second.
_SHORT_LIST, _MOST_LISTING = 17, 60
_GUIDED_CANDIDATES = 500  # Related campaigns choose each point of the design among twice so many.
_CONTRARY_POINT = 3  # This one, counted from 0, is the worst by their results.
# Each earlier use of a label costs this many standard deviations times the length of its list,
# since the longer a list is, the less the relatives have seen of each label.
_REUSE = 0.02
_APART = 1.5  # A whole range from all trials is worth so many standard deviations of their values.


def is_over(trials: Trials) -> bool:
    """Return whether there are enough trials and results for the acquisition to take over."""
    settings = trials.sites.points_tried + len(trials.sites.outside)
    return settings >= _INITIAL_POINTS + len(trials.probes) and trials.told >= 3


def long_lists(trials: Trials, is_guided: bool) -> list[int]:
    """Return the axes whose labels still take turns, as the model would settle for a few.

    The longer a list, the more of it is tried. Labels needn't each be tried if descriptors or
    related campaigns speak of them.
    """
    return [
        index
        for index, axis in enumerate(trials.lattice.axes)
        if isinstance(axis, LabelAxis) and not (axis.descriptors or is_guided)
        if trials.size < min(axis.steps + 1, 2 * (axis.steps + 1 - _SHORT_LIST), _MOST_LISTING)
    ]


def candidates(trials: Trials, allowed: AllowedSet) -> Array:
    """Return (n, d) positions spread over the reach, with the least used labels."""
    reach = allowed.reach
    rng = reach.candidates.rng(trials.size)
    edges = _MIXTURE_EDGES if trials.lattice.region else EDGES * allowed.is_restricted
    points = reach.candidates.spread(_CANDIDATES, rng, edges)
    return with_rare_labels(allowed, points, trials.lattice.label_axes, rng)


def guided(trials: Trials, allowed: AllowedSet, guides: Callable[[Array], Array]) -> Array:
    """Return (n, d) positions in the reach that related campaigns speak for, best first.

    One point of the design is the one that they speak against. That contrast shows how alike the
    campaigns are, and if they are opposites, it is a good setting.
    """
    candidates = allowed.reach.candidates
    rng, sign = candidates.rng(trials.size), -1 if trials.size == _CONTRARY_POINT else 1

    def favourites(points: Array) -> Array:
        distances = np.sqrt(np.minimum(_squared_distances(trials, points), 1))
        costs = sign * guides(points).mean(axis=1) - _APART * distances
        for index, uses in _label_uses(trials).items():
            labels = np.rint(points[:, index] * (len(uses) - 1)).astype(int)
            costs += _REUSE * len(uses) * uses[labels]
        return points[np.argsort(costs, kind="stable")]

    points = favourites(candidates.spread(_GUIDED_CANDIDATES, rng))
    around = candidates.around(points[:_INITIAL_POINTS], _GUIDED_CANDIDATES, rng)
    return favourites(
        without(np.vstack([points, around]), trials.positions[: trials.size][-_LATEST:])
    )


def with_rare_labels(allowed: AllowedSet, points: Array, axes: list[int], rng: Generator) -> Array:
    """Return the points with the least used labels on these axes, unless those are held."""
    uses, listing = _label_uses(allowed.trials), allowed.trials.lattice.listing
    for index in sorted({*axes} - {*allowed.held_axes, *(listing.axes if listing else ())}):
        rarest = np.flatnonzero(uses[index] == uses[index].min())
        points[:, index] = rng.choice(rarest, len(points)) / (len(uses[index]) - 1)
    return allowed.reach.candidates.project(points) if allowed.trials.lattice.rules else points


def novelty(trials: Trials, points: Array) -> Array:
    """Return the squared distance to the nearest trial, less the uses of its labels, shape (n,)."""
    label_uses = np.zeros(len(points))
    for index, uses in _label_uses(trials).items():
        label_uses += uses[np.rint(points[:, index] * (len(uses) - 1)).astype(int)]
    return _squared_distances(trials, points) - label_uses


def _squared_distances(trials: Trials, points: Array) -> Array:
    """Return each point's squared distance to the nearest of the latest trials, shape (n,)."""
    latest = trials.positions[max(trials.size - _LATEST, 0) : trials.size]
    numbers = trials.lattice.number_axes
    squares = cdist(points[:, numbers], latest[:, numbers], "sqeuclidean")
    for index in trials.lattice.label_axes:
        squares += points[:, index, None] != latest[:, index]
    return np.asarray(squares.min(axis=1, initial=trials.dimension))


def _label_uses(trials: Trials) -> dict[int, Array]:
    """Return, for each label axis, how many trials had each label, shape (labels,)."""
    uses = {}
    for index in trials.lattice.label_axes:
        steps = trials.lattice.axes[index].steps
        inside = trials.positions[: trials.size, index][~trials.is_outside[: trials.size]]
        labels = np.rint(inside * steps).astype(int)
        uses[index] = np.bincount(labels, minlength=steps + 1).astype(float)
    return uses
