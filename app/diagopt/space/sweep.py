"""Finds levels that keep linear constraints, by fixing one coarse axis after another.

Each partial setting branches into the levels that the remaining axes could still make up for. When
there are too many, only those nearest to the target go on: a beam search. A sweep that never had
to choose has found every combination there is. Coordinates are the `t` of `polytope`.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from diagopt.search import WorkLimitError
from diagopt.search.arrays import Array, Rows

_NARROWEST = 128  # partial settings in the first beam
_WIDENING = 8
_MOST_WORK = 2**21  # the widest beam, times the axes, times the constraints' rows


class Levels(NamedTuple):
    """Where the levels of a coarse axis lie, from 0 to 1."""

    steps: int
    uneven: Array | None = None
    """Every level, unless they are evenly spaced."""

    def at(self, levels: Rows) -> Array:
        return levels / self.steps if self.uneven is None else self.uneven[levels]

    def count_below(self, t: Array) -> Rows:
        if self.uneven is not None:
            return np.searchsorted(self.uneven, t)
        return np.asarray(np.clip(np.ceil(t * self.steps), 0, self.steps + 1), dtype=np.intp)


class Sweep:
    def __init__(self, normals: Array, limits: Array, coarse: Mapping[int, Levels]) -> None:
        """For `normals @ t <= limits`. Other axes may lie anywhere from 0 to 1."""
        self._normals, self._limits, self._coarse = normals, limits, coarse
        # The smallest steps come last, where they can make up what the others left.
        self._order = sorted(coarse, key=lambda i: -np.abs(normals[:, i]).max() / coarse[i].steps)

    def around(self, target: Array) -> Iterator[dict[int, int]]:
        """Levels by axis, near ones first. Raises WorkLimitError unless that was all of them."""
        widest = max(_MOST_WORK // self._normals.size, _NARROWEST)
        widenings = math.ceil(math.log(widest / _NARROWEST, _WIDENING))
        for widening in range(widenings + 1):
            found, is_all = self._beam(target, min(_NARROWEST * _WIDENING**widening, widest))
            for levels in found:
                yield dict(zip(self._order, levels.tolist(), strict=True))
            if is_all:
                return
        raise WorkLimitError(f"a sweep of {widest} settings at a time did not cover the region")

    def _beam(self, target: Array, width: int) -> tuple[Rows, bool]:
        """Rows of levels, nearest first, and whether none was left out."""
        fair_share = max(math.ceil(width ** (1 / max(len(self._order) - 1, 1))), 3)
        least = np.minimum(self._normals, 0)
        room = (self._limits - least.sum(axis=1))[None]  # if every open axis does its best
        chosen, distances, is_all = np.zeros((1, 0), np.intp), np.zeros(1), True
        for axis in self._order:
            levels, slopes = self._coarse[axis], self._normals[:, axis]
            room = room + least[:, axis]
            first, counts = _fitting(levels, slopes, room)
            if counts.sum() > width:
                is_all, kept = False, np.minimum(counts, fair_share)
                centred = levels.count_below(target[[axis]]) - kept // 2
                first = np.clip(centred, first, first + counts - kept)
                counts = np.where(np.cumsum(kept) <= width, kept, 0)

            parents = np.repeat(np.arange(len(counts)), counts)
            level = np.arange(len(parents)) + (first + counts - np.cumsum(counts))[parents]
            t = levels.at(level)
            distances = distances[parents] + (t - target[axis]) ** 2
            order = np.argsort(distances, kind="stable")
            chosen = np.column_stack([chosen[parents[order]], level[order]])
            room, distances = room[parents[order]] - np.outer(t[order], slopes), distances[order]
        return chosen, is_all


def _fitting(levels: Levels, slopes: Array, room: Array) -> tuple[Rows, Rows]:
    """For each row of `room`, the first level with `slopes * t <= room`, and how many there are."""
    with np.errstate(over="ignore"):
        low = (room[:, slopes < 0] / slopes[slopes < 0]).max(axis=1, initial=0)
        high = (room[:, slopes > 0] / slopes[slopes > 0]).min(axis=1, initial=2)
    first, end = (levels.count_below(np.clip(t, 0, 2)) for t in (low, high))
    return first, np.maximum(end - first, 0)
