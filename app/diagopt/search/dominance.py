"""Pareto dominance among rows of losses, of shape (n, objectives). Lower is better."""

import numpy as np
from numpy.typing import NDArray

from diagopt.search.arrays import Array, Mask, Rows

_RIVALS = 64  # So many rows are compared with all the others in one pass.


def dominates(a: Array, b: Array) -> Mask:
    """Return whether `a` is no worse than `b` in any objective, and better in one.

    The arrays are broadcast, and their last axis is the objectives'.
    """
    return np.asarray((a <= b).all(axis=-1) & (a < b).any(axis=-1))


def non_dominated(losses: Array) -> Rows:
    """Return the indices of the non-dominated rows, in order. Equal rows are all kept."""
    # These rows are sorted, so none dominates an earlier one.
    distinct, inverse = np.unique(losses, axis=0, return_inverse=True)
    if losses.shape[1] <= 2:
        before = np.minimum.accumulate(np.append(np.inf, distinct[:-1, -1]))
        return np.flatnonzero((distinct[:, -1] < before)[inverse])
    # Ranks compare like the losses, and faster. Ties go by the order of the rows, which is safe.
    ranks = distinct.argsort(axis=0, kind="stable").argsort(axis=0).astype(np.int32)
    left, is_kept = np.argsort(ranks.sum(axis=1)), np.zeros(len(distinct), dtype=bool)
    while len(left):  # None dominates an earlier one, and the first rule out the most.
        first = left[:_RIVALS]
        is_open = ~_is_dominated(ranks[left], ranks[first])
        is_kept[first[is_open[: len(first)]]] = True
        left = left[len(first) :][is_open[len(first) :]]
    return np.flatnonzero(is_kept[inverse])


def _is_dominated(ranks: NDArray[np.int32], rivals: NDArray[np.int32]) -> Mask:
    """Return whether each row of ranks is behind some rival in every objective, shape (n,)."""
    is_behind = np.ones((len(rivals), len(ranks)), dtype=bool)
    for own, others in zip(np.ascontiguousarray(ranks.T), rivals.T, strict=True):
        is_behind &= own > others[:, None]
    return np.asarray(is_behind.any(axis=0))
