"""The part of the lattice that may be tried. Only the user's units can say what that is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple, Protocol

import numpy as np

from diagopt.search.arrays import Array, Mask, Rows, least

_ROUNDING = 1e-12
_AT_ONCE = 16  # A list is compared with so many positions at a time, to bound the memory.

Point = tuple[int, ...]


Box = tuple[Point, Point]
"""Its lowest and its highest corner, both included."""


class Listing(NamedTuple):
    """The only settings that some axes may have, as m rows."""

    axes: list[int]
    positions: Array
    """The shape is (m, axes)."""
    is_label: Mask
    """For each of the axes."""

    def within(self, low: Array, high: Array) -> Rows:
        """Return the rows between two corners, which are positions on the listed axes."""
        is_inside = np.ones(len(self.positions), dtype=bool)
        for column in np.flatnonzero((low > 0) | (high < 1)).tolist():
            at = self.positions[:, column]
            is_inside &= (low[column] - _ROUNDING <= at) & (at <= high[column] + _ROUNDING)
        return np.flatnonzero(is_inside)

    def nearest(self, positions: Array, rows: Rows, count: int) -> list[Rows]:
        """Return the `count` nearest of some rows to each position, nearest first."""
        return [rows[least(one, count)] for one in self.distances(positions, rows)]

    def distances(self, positions: Array, rows: Rows) -> Iterator[Array]:
        """Yield the rows' squared distances from each position. Two labels are a range apart."""
        own = self.positions if len(rows) == len(self.positions) else self.positions[rows]
        numbers = own[:, ~self.is_label] if self.is_label.any() else own
        lengths = np.einsum("ij,ij->i", numbers, numbers)
        for start in range(0, len(positions), _AT_ONCE):
            some = positions[start : start + _AT_ONCE]
            wanted = some[:, ~self.is_label]
            squares = (-2 * wanted) @ numbers.T
            squares += lengths
            squares += np.sum(wanted**2, axis=1, keepdims=True)
            for column in np.flatnonzero(self.is_label).tolist():
                squares += np.abs(some[:, column, None] - own[:, column]) > _ROUNDING
            yield from squares


class Rule(ABC):
    """A condition that every proposed setting must meet. Only `admits` is a must."""

    title = "a rule"
    """How a message names it."""
    axes: Set[int] = frozenset()
    """Those that it speaks of."""
    listing: Listing | None = None
    """If it allows only some rows, points are drawn from those."""
    is_thin = False
    """Whether it leaves faces of the cube that have no volume, across which no descent can step."""
    is_idle = False
    """Whether it has a condition that no setting meets, which may be a typing error."""
    amounts: Set[int] = frozenset()
    """The axes that begin at none of an ingredient, and which it lets a setting leave out."""
    optional_axis: int | None = None
    """An axis that only some settings have. `repair` then only spells a setting the allowed way."""

    @abstractmethod
    def admits(self, positions: Array) -> Mask:
        """Return whether each of (n, d) positions in the unit cube is allowed, shape (n,)."""

    def split(self, box: Box, near: Point) -> Iterator[Box] | None:
        """Yield disjoint smaller boxes that hold all its allowed points, those near a point first.

        Return None if the rule holds throughout the box, or can't say where it does.
        """
        return None

    def repair(self, positions: Array, low: Array, high: Array) -> Array:
        """Return positions nearby that are likelier to be allowed, if it can within two corners."""
        return positions

    def exchange(self, positions: Array, rng: np.random.Generator) -> Array:
        """Return allowed positions with a change that no series of small steps could make."""
        return positions

    def pinned(self, positions: Array) -> Mask:
        """Return which coordinates of repaired positions must stay as they are, shape (n, d)."""
        return np.zeros(positions.shape, dtype=bool)


class Constraints(Protocol):
    """These are a `Region`'s methods, for the part of it within a box."""

    def nearest(self, point: Point, thorough: bool = True) -> Point | None: ...

    def points_around(self, point: Point) -> Iterator[Point]: ...


class Region(Protocol):
    """The points that keep the linear constraints. Positions have the shape (n, d)."""

    def allows(self, point: Point) -> bool: ...

    def excludes(self, a: Point, b: Point) -> bool:
        """Return whether the box with this diagonal surely holds no allowed point."""

    def misses(self, a: Point, b: Point) -> bool:
        """Return `excludes`, but also for a box that is too small to be cut."""

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        """Return an allowed point close by. None proves nothing, least of all if not `thorough`."""

    def pull_in(
        self, positions: Array, held: Sequence[int] = (), pinned: Mask | None = None
    ) -> Array:
        """Return the positions moved to about the nearest allowed ones.

        They don't move along the `held` axes, nor where `pinned` says so, shape (n, d).
        """

    def excess(self, positions: Array) -> Array:
        """Return about how far each position is outside, as a share of a range, shape (n,)."""

    def points_around(self, point: Point) -> Iterator[Point]:
        """Yield allowed points, near ones first. Raises WorkLimitError unless that was all."""

    def inequalities(self, point: Point) -> tuple[Array, Array]:
        """Return `normals` and `room`: a small move `z` is allowed if `normals @ z <= room`."""

    def equalities(self, point: Point) -> Array:
        """Return `normals`, shape (equalities, d): a move `z` must have `normals @ z == 0`."""
