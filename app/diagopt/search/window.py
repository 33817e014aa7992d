"""The part of the lattice that the next point must lie in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import NamedTuple, Protocol, Self

from diagopt.search.lattice import Lattice, Point
from diagopt.search.work import WorkLimitError

_MOST_LISTED = 100_000
_WIDEST = 300  # levels on either side, along one axis


class _Constraints(Protocol):
    """As a `Region`'s methods, but within a window."""

    def nearest(self, point: Point, thorough: bool = True) -> Point | None: ...

    def points_around(self, point: Point) -> Iterator[Point]: ...


@dataclass(frozen=True)
class Window:
    low: Point
    high: Point
    region: _Constraints | None = None

    @classmethod
    def whole(cls, lattice: Lattice) -> Self:
        return cls(lattice.low_corner, lattice.high_corner, lattice.region)

    @property
    def corners(self) -> tuple[Point, Point]:
        return self.low, self.high

    @property
    def held_axes(self) -> list[int]:
        return [axis for axis, low in enumerate(self.low) if low == self.high[axis]]

    def contains(self, point: Point) -> bool:
        return self.clip(point) == point

    def clip(self, point: Point) -> Point:
        return tuple(map(min, map(max, point, self.low), self.high))

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        inside = self.clip(point)
        return self.region.nearest(inside, thorough) if self.region else inside

    def points_around(self, point: Point) -> Iterator[Point]:
        """Allowed points, near ones first. Raises WorkLimitError unless that was all of them."""
        point = self.clip(point)
        if self.region:
            yield from self.region.points_around(point)
            return
        sides = [_outwards(*ends) for ends in zip(point, self.low, self.high, strict=True)]
        for count, found in enumerate(product(*sides)):
            if count == _MOST_LISTED:
                break
            yield found
        else:
            if all(
                len(side) > b - a for side, a, b in zip(sides, self.low, self.high, strict=True)
            ):
                return
        raise WorkLimitError("the window has too many points to list")


class Conditions(NamedTuple):
    """What the hardware allows just now."""

    section: Window
    """Where it can get at all: some axes may be held."""
    reach: Window
    """The part of the section that is one move away."""
    here: Point | None = None
    """Where the machine is, if its moves are limited."""
    machine: str = ""
    aim: Point | None = None
    """A point that waits for it, further away."""
    may_repeat: bool = False
    """Whether it may pass through a setting that was tried, if there is no other way."""
    known: Sequence[Point] = ()
    """All measured settings at which the machine may stand, after a batch in any order."""


def _outwards(level: int, low: int, high: int) -> list[int]:
    pairs = ((level + distance, level - distance) for distance in range(1, _WIDEST))
    return [at for at in chain([level], *pairs) if low <= at <= high]
