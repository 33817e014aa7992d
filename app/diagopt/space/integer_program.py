"""The nearest allowed levels, as an integer program. Coordinates are the `t` of `polytope`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from diagopt.search.arrays import Array, Rows
from diagopt.space.sweep import Levels


class IntegerProgram(NamedTuple):
    """The arguments of SciPy's `milp`. The variables are the new `t`, its distance, and levels."""

    c: Array
    integrality: Rows
    bounds: Bounds
    constraints: LinearConstraint


def nearest_levels(
    normals: Array, limits: Array, coarse: Mapping[int, Levels], t: Array
) -> IntegerProgram:
    size = len(t)
    ties, uppers, one_of = [], [], []
    for steps, uneven in coarse.values():
        if uneven is not None:  # a 0-1 variable per value
            ties.append([uneven[1:] * steps])
            uppers += [1] * steps
        else:
            ties.append([np.ones(1)])
            uppers.append(steps)
        one_of.append([np.full(len(ties[-1][0]), float(uneven is not None))])
    eye, counts = np.eye(size), np.array([[levels.steps] for levels in coarse.values()], float)
    blocks = [
        [normals, None, None],
        [eye, -eye, None],
        [-eye, -eye, None],
        [-eye[list(coarse)] * counts, None, sparse.block_diag(ties)],
        [None, None, sparse.block_diag(one_of)],
    ]
    zeros = np.zeros(len(ties))
    low = np.concatenate([np.full(len(limits) + 2 * size, -np.inf), zeros, zeros])
    return IntegerProgram(
        np.concatenate([np.zeros(size), np.ones(size), np.zeros(len(uppers))]),
        np.append(np.zeros(2 * size, int), np.ones(len(uppers), int)),
        Bounds(0, np.append(np.ones(2 * size), uppers)),
        LinearConstraint(
            sparse.block_array(blocks), low, np.concatenate([limits, t, -t, zeros, zeros + 1])
        ),
    )
