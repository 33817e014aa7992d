"""The part of the lattice that the next point must lie in."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, product
from typing import NamedTuple, Self

from diagopt.search.lattice import Lattice, Point
from diagopt.search.region import Constraints
from diagopt.search.work import WorkLimitError

_MOST_LISTED = 100_000  # So many points of a window are listed, to bound the work.
_WIDEST = 300  # The listing reaches so many levels to either side along each axis.


@dataclass(frozen=True)
class Window:
    """A box of the lattice, corners included, with the linear constraints that apply in it."""

    low: Point
    high: Point
    region: Constraints | None = None

    @classmethod
    def whole(cls, lattice: Lattice) -> Self:
        return cls(lattice.low_corner, lattice.high_corner, lattice.region)

    @property
    def corners(self) -> tuple[Point, Point]:
        return self.low, self.high

    @property
    def held_axes(self) -> list[int]:
        """The axes along which the window has only one level."""
        return [axis for axis, low in enumerate(self.low) if low == self.high[axis]]

    def contains(self, point: Point) -> bool:
        return self.clip(point) == point

    def clip(self, point: Point) -> Point:
        return tuple(map(min, map(max, point, self.low), self.high))

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        """Return a point close by that is in the window and keeps its constraints, or None."""
        inside = self.clip(point)
        return self.region.nearest(inside, thorough) if self.region else inside

    def points_around(self, point: Point) -> Iterator[Point]:
        """Yield allowed points, near ones first. Raises WorkLimitError unless that was all."""
        point = self.clip(point)
        if self.region:
            yield from self.region.points_around(point)
            return
        sides = [_outwards(*ends) for ends in zip(point, self.low, self.high, strict=True)]
        yield from islice(product(*sides), _MOST_LISTED)
        size = math.prod(high - low + 1 for low, high in zip(self.low, self.high, strict=True))
        if size > min(math.prod(map(len, sides)), _MOST_LISTED):
            raise WorkLimitError("the window has too many points to list")


class Conditions(NamedTuple):
    """What the hardware allows just now."""

    section: Window
    """The window that the machine can get to at all, in which some axes may be held."""
    reach: Window
    """The part of the section that is one move away."""
    here: Point | None = None
    """Where the machine is, if its moves are limited."""
    machine: str = ""
    aim: Point | None = None
    """A pending point further away, which the machine should step toward."""
    may_repeat: bool = False
    """Whether it may pass through a setting that was tried, if there is no other way."""
    known: Sequence[Point] = ()
    """All measured settings at which the machine may stand, after a batch in any order."""


def _outwards(level: int, low: int, high: int) -> list[int]:
    """Return the levels from `low` to `high` that are near `level`, nearest first."""
    pairs = ((level + distance, level - distance) for distance in range(1, _WIDEST))
    return [at for at in chain([level], *pairs) if low <= at <= high]
