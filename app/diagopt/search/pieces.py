"""The points of a window that keep some rules, found by splitting it into boxes where all hold.

Only the boxes that are asked for are ever made, the nearest first, so no space is listed.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from diagopt.search.lattice import Lattice, Point
from diagopt.search.region import Box, Rule
from diagopt.search.window import Window
from diagopt.search.work import WorkLimitError

# The search gives up after so many boxes in a row without an allowed point: a quick one, or else.
_QUICK_BOXES, _MOST_BOXES = 300, 20_000
_CONFINING_COST = 30  # Fitting the linear constraints to a box counts as so many boxes.
_SAMPLES = 30  # A box with a continuous axis can't be listed, so only so many of its points are.


class Pieces:
    def __init__(self, lattice: Lattice, window: Window, rules: Sequence[Rule]) -> None:
        self._lattice, self._window, self._rules = lattice, window, rules

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        """Return an allowed point close by. None doesn't prove that there is none."""
        with suppress(WorkLimitError):
            most = _MOST_BOXES if thorough else _QUICK_BOXES
            for piece in islice(self._pieces(point, most), 1 + most // _CONFINING_COST):
                if (found := piece.nearest(point, thorough)) is not None:
                    return found
        return None

    def is_empty(self) -> bool:
        """Raises WorkLimitError if it can't tell."""
        centre = tuple((a + b) // 2 for a, b in zip(*self._window.corners, strict=True))
        return next(self._pieces(centre, _MOST_BOXES), None) is None

    def points_around(self, point: Point) -> Iterator[Point]:
        """Yield allowed points, near ones first. Raises WorkLimitError unless that was all."""
        unfinished = None
        for piece in self._pieces(point, _MOST_BOXES):
            try:
                yield from self._points_of(piece, point)
            except WorkLimitError as error:
                unfinished = error
        if unfinished:
            raise unfinished

    def _points_of(self, piece: Window, point: Point) -> Iterator[Point]:
        sides = zip(self._lattice.axes, *piece.corners, strict=True)
        is_endless = any(axis.is_fine and low < high for axis, low, high in sides)
        if piece is self._window or piece.region or not is_endless:
            yield from piece.points_around(point)
            return
        yield piece.clip(point)
        rng = np.random.default_rng([*point, *piece.low])
        samples = rng.integers(*piece.corners, (_SAMPLES, len(point)), endpoint=True)
        yield from map(tuple, samples.tolist())
        raise WorkLimitError("the settings of a continuous parameter can't be listed")

    def _pieces(self, point: Point, most: int) -> Iterator[Window]:
        """Yield disjoint windows in which every rule holds, by a depth-first search."""
        waiting, work, region = [iter([self._window.corners])], 0, self._lattice.region
        while waiting:
            if (box := next(waiting[-1], None)) is None:
                waiting.pop()
            elif (work := work + 1) > most:
                raise WorkLimitError("the rules leave too few settings to find one")
            elif box == self._window.corners or not (region and region.misses(*box)):
                if (parts := self._split(box, point)) is not None:
                    waiting.append(parts)
                elif piece := self._confined(box):
                    work = 0
                    yield piece
                else:
                    work += _CONFINING_COST

    def _split(self, box: Box, point: Point) -> Iterator[Box] | None:
        near = Window(*box).clip(point) if self._rules else point
        splits = (rule.split(box, near) for rule in self._rules)
        return next((parts for parts in splits if parts is not None), None)

    def _confined(self, box: Box) -> Window | None:
        if box == self._window.corners:
            return self._window
        if self._lattice.confine is None:
            return Window(*box)
        is_empty, region = self._lattice.confine(*box)
        return None if is_empty else Window(*box, region)
