"""The measured points around a descent's centre, in the coordinates of its trust region.

There are m neighbours, and the region has k dimensions. `to_region` maps a move along the free axes
to an offset, in which the region is the unit ball. Offsets have the shape (m, k).
"""

import math
from typing import NamedTuple

import numpy as np

from diagopt.search.arrays import Array, Rows
from diagopt.search.trials import Trials

_MOST = 90  # A fit takes about so many points at most, since its time grows with their cube.
_RECENT = 300  # These trials are always considered, since a long valley's are not the nearest.
_CLIFF = 1e6  # A rise this many times the usual one is a penalty, and is treated as a failure.
_FAILURE_REACH = 4  # Failed trials within so many radii bound the step.


class Neighbours(NamedTuple):
    """The trials around a centre, nearest first. Differences are halved, so none can overflow."""

    rows: Rows
    offsets: Array
    rises: Array
    """Half of each reading less the centre's, shape (m,)."""
    gains: Array
    """Half of the centre's merit less each trial's, shape (m,). Above zero is better."""
    failed_offsets: Array

    def lowest_inside(self) -> int | None:
        """Return the row within the region that improves most on the centre, if any does."""
        lower = (self.gains > 0) & (np.einsum("ij,ij->i", self.offsets, self.offsets) < 1)
        return int(self.rows[lower][self.gains[lower].argmax()]) if lower.any() else None


def around(
    trials: Trials, centre: int, axes: list[int], to_region: Array, count: int
) -> tuple[Rows, Array]:
    """Return the rows and offsets of told trials that differ from the centre along `axes` alone.

    They come nearest first in the region's own metric, and include the `count` nearest.
    """
    position = trials.positions[centre]
    rows = np.arange(max(trials.size - _RECENT, 0), trials.size)
    if rows[0] > 0:
        nearest, _ = trials.nearest(position, count)
        rows = np.append(nearest[nearest < rows[0]], rows)
    rows = rows[~np.isnan(trials.values[rows]) & (rows != centre)]
    for probe in trials.probes:
        rows = rows[rows != probe]
    offsets = trials.positions[rows] - position
    if len(axes) < trials.dimension:
        in_slice = ~np.delete(offsets, axes, axis=1).any(axis=1)
        rows, offsets = rows[in_slice], offsets[in_slice][:, axes]
    offsets = offsets @ to_region.T
    order = np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")
    return rows[order], offsets[order]


def neighbours(trials: Trials, centre: int, axes: list[int], to_region: Array) -> Neighbours:
    """Return about a third more neighbours than a quadratic has terms, whoever proposed them."""
    size = len(to_region)
    count = min(int(1.3 * size * (size + 3) / 2) + 2, max(_MOST, 2 * size + 10))
    rows, offsets = around(trials, centre, axes, to_region, count)
    rises = trials.readings[rows] / 2 - trials.readings[centre] / 2
    usable = rises < math.inf
    sizes = np.sort(np.abs(rises[usable][:count]))
    if len(sizes) and (usual := float(sizes[len(sizes) // 2])):
        usable &= rises <= _CLIFF * usual
    kept, failed = np.flatnonzero(usable)[:count], offsets[~usable][:count]
    failed = failed[np.einsum("ij,ij->i", failed, failed) < _FAILURE_REACH**2]
    gains = trials.values[centre] / 2 - trials.values[rows[kept]] / 2
    return Neighbours(rows[kept], offsets[kept], rises[kept], gains, failed)
