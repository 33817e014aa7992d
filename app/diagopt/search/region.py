"""The part of the lattice that may be tried. Only the user's units can say what that is."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Point = tuple[int, ...]


class Region(Protocol):
    def allows(self, point: Point) -> bool: ...

    def excludes(self, a: Point, b: Point) -> bool:
        """Whether the box with this diagonal surely holds no allowed point."""

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        """An allowed point close by. None proves nothing, least of all without `thorough`."""

    def pull_in(
        self, positions: NDArray[np.float64], held: Sequence[int] = ()
    ) -> NDArray[np.float64]:
        """Rows of positions, each moved to about the nearest allowed one, but not along `held`."""

    def excess(self, positions: NDArray[np.float64]) -> NDArray[np.float64]:
        """About how far each row is outside, as a share of a range."""

    def points_around(self, point: Point) -> Iterator[Point]:
        """Allowed points, near ones first. Raises WorkLimitError unless that was all of them."""

    def inequalities(self, point: Point) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Near the point, allowed moves `d` in the unit cube have `normals @ d <= room`."""

    def equalities(self, point: Point) -> NDArray[np.float64]:
        """Near the point, allowed moves have `normals @ d == 0`."""
