"""The half-spaces that a descent's step must respect, in the coordinates of its trust region.

An offset `z` has the shape (k,), and moves the free axes by `frame @ z`. For w walls, `normals` has
the shape (w, k) and `limits` (w,).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.descent.neighbours import Neighbours


class Walls(NamedTuple):
    """The offsets `z` with `normals @ z <= limits`. The centre is always among them."""

    normals: Array
    limits: Array

    def __or__(self, other: "Walls") -> "Walls":
        return Walls(np.vstack([self.normals, other.normals]), np.append(self.limits, other.limits))


def around(
    reach: AllowedSet, centre: int, axes: list[int], frame: Array, near: Neighbours
) -> Walls:
    """Return the walls of the reach, of the linear constraints, and of any failures nearby."""
    trials, position = reach.trials, reach.trials.positions[centre, axes]
    room = np.maximum(np.append(reach.high[axes] - position, position - reach.low[axes]), 0)
    normals = np.vstack([frame, -frame])
    if region := trials.lattice.region:
        slopes, slack = region.inequalities(trials.point(centre))
        normals, room = np.vstack([normals, slopes[:, axes] @ frame]), np.append(room, slack)
    lengths = np.linalg.norm(normals, axis=1)
    matter = lengths > 1e-12 * lengths.max()
    walls = Walls(normals[matter] / lengths[matter, None], room[matter] / lengths[matter])
    edge = _between(near.offsets, near.failed_offsets) if len(near.failed_offsets) else None
    return walls | edge if edge else walls


def _between(measured: Array, failed: Array) -> Walls | None:
    """Return the plane with the widest margin between measured and failed offsets, if any.

    It lets a descent slide along the edge of a failed region instead of stalling against it.
    """
    # The shortest segment between the two convex hulls; the heavy rows make weights sum to one.
    points = np.vstack([np.zeros(measured.shape[1]), -measured, failed])
    is_failed = np.arange(len(points)) > len(measured)
    heavy = 1e3
    system = np.vstack([points.T, heavy * is_failed, heavy * ~is_failed])
    target = np.append(np.zeros(points.shape[1]), [heavy, heavy])
    try:
        gap = nnls(system, target)[0] @ points
    except RuntimeError:  # It didn't converge.
        return None
    width = float(np.linalg.norm(gap))
    if width < 1e-4:
        return None
    normal = gap / width
    last_measured = (measured @ normal).max(initial=0)
    return Walls(normal[None], np.array([last_measured + width / 2]))
