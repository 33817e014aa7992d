"""Finds the trials that are nearest to a position."""

import numpy as np
from scipy.spatial import KDTree

from diagopt.search.arrays import Array, Rows
from diagopt.search.lattice import Lattice

_SMALLEST_BLOCK = 512  # The tree is rebuilt after so many new trials, or more in a long session.
_LABEL_DISTANCE = 100  # Two labels are further apart than the diagonal of any unit cube here.


class NeighbourIndex:
    def __init__(self, lattice: Lattice) -> None:
        self._tree: KDTree | None = None
        self.metric = np.ones(lattice.dimension)
        """Offsets are multiplied by this, shape (d,), so that other labels are far away."""
        for axis in lattice.label_axes:
            self.metric[axis] = _LABEL_DISTANCE * lattice.axes[axis].steps

    def nearest(
        self, positions: Array, position: Array, count: int, hidden: list[int]
    ) -> tuple[Rows, Array]:
        """Return the nearest of (n, d) positions with the same labels, as rows and distances.

        A tree holds the older rows. How many depends on n alone, so that a reloaded search breaks
        ties in the same way.
        """
        size = len(positions)
        indexed = size - size % max(_SMALLEST_BLOCK, 1 << max(size.bit_length() - 7, 0))
        offsets = (positions[indexed:] - position) * self.metric
        rows, distances = np.arange(indexed, size), np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        if indexed:
            if self._tree is None or self._tree.n != indexed:
                scaled = positions[:indexed] * self.metric
                self._tree = KDTree(scaled, 32, compact_nodes=False, balanced_tree=False)
            wanted = min(count + len(hidden), indexed)
            lengths, found = self._tree.query(position * self.metric, wanted)
            rows, distances = np.append(found, rows), np.append(lengths, distances)
        for row in hidden:
            distances[rows == row] = np.inf
        order = np.argsort(distances, kind="stable")[:count]
        order = order[distances[order] < _LABEL_DISTANCE / 2]
        return rows[order], distances[order]
