"""Before values can guide it, the model spreads its points: labels evenly, numbers far apart."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from diagopt.search.cloud import Array, Cloud
from diagopt.search.lattice import LabelAxis

_LATEST = 256  # trials that a new one keeps its distance from
LENGTH = 5
_SHORT_LIST, _MOST_LISTING = 17, 60


def is_over(cloud: Cloud) -> bool:
    return cloud.sites.points_tried >= LENGTH + len(cloud.twins) and cloud.told >= 3


def long_lists(cloud: Cloud) -> list[int]:
    """The axes whose labels still take turns. Left to itself, the model would settle for a few.

    The longer a list, the more of it is seen. Labels with descriptors needn't each be.
    """
    return [
        index
        for index, axis in enumerate(cloud.lattice.axes)
        if isinstance(axis, LabelAxis) and not axis.descriptors
        if cloud.size < min(axis.steps + 1, 2 * (axis.steps + 1 - _SHORT_LIST), _MOST_LISTING)
    ]


def with_rare_labels(cloud: Cloud, points: Array, axes: list[int], draw: Generator) -> Array:
    """The points, with their labels on these axes drawn from the least used."""
    uses = _label_uses(cloud)
    for index in axes:
        rarest = np.flatnonzero(uses[index] == uses[index].min())
        points[:, index] = draw.choice(rarest, len(points)) / (len(uses[index]) - 1)
    return points


def novelty(cloud: Cloud, points: Array) -> Array:
    """The squared distance to the nearest trial, less one for each earlier use of a label."""
    trials = cloud.positions[max(cloud.size - _LATEST, 0) : cloud.size]
    numbers, worn = cloud.lattice.number_axes, np.zeros(len(points))
    squares = cdist(points[:, numbers], trials[:, numbers], "sqeuclidean")
    for index, uses in _label_uses(cloud).items():
        squares += points[:, index, None] != trials[:, index]
        worn += uses[np.rint(points[:, index] * (len(uses) - 1)).astype(int)]
    return np.asarray(squares.min(axis=1, initial=cloud.dimension) - worn)


def _label_uses(cloud: Cloud) -> dict[int, Array]:
    uses = {}
    for index in cloud.lattice.label_axes:
        steps = cloud.lattice.axes[index].steps
        labels = np.rint(cloud.positions[: cloud.size, index] * steps).astype(int)
        uses[index] = np.bincount(labels, minlength=steps + 1).astype(float)
    return uses
