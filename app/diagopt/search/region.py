"""The part of the lattice that may be tried. Only the user's units can say what that is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Protocol

from diagopt.search.arrays import Array, Mask

Point = tuple[int, ...]


class Rule(ABC):
    """A condition that every proposed setting must meet."""

    @abstractmethod
    def admits(self, positions: Array) -> Mask:
        """Return whether each of (n, d) positions in the unit cube is allowed, shape (n,)."""

    def repair(self, positions: Array) -> Array:
        """Return positions nearby that are likelier to be allowed, if the rule knows any."""
        return positions


class Region(Protocol):
    """The points that keep the linear constraints. Positions have the shape (n, d)."""

    def allows(self, point: Point) -> bool: ...

    def excludes(self, a: Point, b: Point) -> bool:
        """Return whether the box with this diagonal surely holds no allowed point."""

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        """Return an allowed point close by. None proves nothing, least of all if not `thorough`."""

    def pull_in(self, positions: Array, held: Sequence[int] = ()) -> Array:
        """Return the positions moved to about the nearest allowed ones, but not along `held`."""

    def excess(self, positions: Array) -> Array:
        """Return about how far each position is outside, as a share of a range, shape (n,)."""

    def points_around(self, point: Point) -> Iterator[Point]:
        """Yield allowed points, near ones first. Raises WorkLimitError unless that was all."""

    def inequalities(self, point: Point) -> tuple[Array, Array]:
        """Return `normals` and `room`: a small move `z` is allowed if `normals @ z <= room`."""

    def equalities(self, point: Point) -> Array:
        """Return `normals`, shape (equalities, d): a move `z` must have `normals @ z == 0`."""
