"""Theorem 2.1: how low the objective can go, if its Lipschitz constant is known.

With the constant L, the objective in a box with the diagonal from a to b is at least

    (f(a) + f(b)) / 2 - L |a - b| / sqrt(2)
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from diagopt.search.arrays import Array, Rows
from diagopt.search.base import Search
from diagopt.search.lattice import Point
from diagopt.search.sites import Site

Coordinates = Callable[[Point], Sequence[float]]
"""Places a point in the units that the constant refers to."""

_ALL_PAIRS_LIMIT = 3000  # With more trials, only each one's nearest neighbours are compared.
_NEIGHBOURS = 16
# This relative error is allowed for, so that rounding makes no slope too steep.
_ROUNDING = 8 * float(np.finfo(float).eps)


class Slope(NamedTuple):
    steepness: float
    first_trial: int
    second_trial: int


def lower_bound(search: Search, lipschitz: float, coordinates: Coordinates) -> float:
    """Return a value that no point of the domain is below, or -inf while none is measured."""
    partition, best = search.partition, search.sites.best
    if best is None:
        return -math.inf
    locate = cache(coordinates)

    def over(box: int) -> float:
        a, b = partition.diagonal(box)
        reach = lipschitz * math.dist(locate(a.point), locate(b.point))
        if a.is_measured and b.is_measured:
            return a.rank[0] / 2 + b.rank[0] / 2 - reach / math.sqrt(2)
        # An end is pending or failed: use what one value, or the enclosing box, guarantees.
        inherited = enclosing(partition.parent(box)) if box else best.rank[0] - reach
        return max([inherited] + [end.rank[0] - reach for end in (a, b) if end.is_measured])

    enclosing = cache(over)
    for box in partition.cuts:  # Parents come first, so that `over` never recurses deeply.
        enclosing(box)
    return min(best.rank[0], min(map(over, partition.boxes())))


def steepest_slope(sites: Sequence[Site], coordinates: Coordinates) -> Slope:
    """Return the largest slope between measured values. No valid constant is lower."""
    measured = [site for site in sites if site.is_measured]
    steepest = Slope(0.0, 0, 0)
    if len(measured) < 2:
        return steepest
    positions = np.array([coordinates(site.point) for site in measured], dtype=float)
    unit = np.abs(positions).max()
    positions /= unit
    halves = np.array([site.value for site in measured]) / 2
    for others in _pairings(positions):
        rise = np.abs(halves - halves[others]) - _ROUNDING * np.abs(halves)
        run = np.linalg.norm(positions - positions[others], axis=1) + _ROUNDING
        with np.errstate(over="ignore"):
            slopes = rise / unit / run * 2
        at = int(slopes.argmax())
        pair = sorted((measured[at].trial, measured[others[at]].trial))
        if slopes[at] > steepest.steepness:
            steepest = Slope(float(slopes[at]), *pair)
    return steepest


def _pairings(positions: Array) -> Iterator[Rows]:
    """Yield index arrays of shape (n,), which give each of n points a partner to compare with."""
    count = len(positions)
    if count <= _ALL_PAIRS_LIMIT:
        for shift in range(1, count // 2 + 1):
            yield np.roll(np.arange(count), shift)
    else:
        yield from np.asarray(KDTree(positions).query(positions, _NEIGHBOURS)[1]).T
