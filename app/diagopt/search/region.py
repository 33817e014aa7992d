"""The part of the lattice that may be tried. Only the user's units can say what that is."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from diagopt.search.arrays import Array, Mask

Point = tuple[int, ...]


class Rule(Protocol):
    """A condition that every proposed setting must meet."""

    def admits(self, positions: Array) -> Mask:
        """Return whether each of (n, d) positions in the unit cube is allowed, shape (n,)."""


class Region(Protocol):
    def allows(self, point: Point) -> bool: ...

    def excludes(self, a: Point, b: Point) -> bool:
        """Whether the box with this diagonal surely holds no allowed point."""

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        """An allowed point close by. None proves nothing, least of all without `thorough`."""

    def pull_in(self, positions: Array, held: Sequence[int] = ()) -> Array:
        """Rows of positions, each moved to about the nearest allowed one, but not along `held`."""

    def excess(self, positions: Array) -> Array:
        """About how far each row is outside, as a share of a range."""

    def points_around(self, point: Point) -> Iterator[Point]:
        """Allowed points, near ones first. Raises WorkLimitError unless that was all of them."""

    def inequalities(self, point: Point) -> tuple[Array, Array]:
        """Near the point, allowed moves `d` in the unit cube have `normals @ d <= room`."""

    def equalities(self, point: Point) -> Array:
        """Near the point, allowed moves have `normals @ d == 0`."""
