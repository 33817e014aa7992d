"""The diagonal partition of section 2.1, with its boxes ranked within each group.

A box is a number. Box 0 is the whole cube, and cut `k` makes the boxes `3k + 1` to `3k + 3`, so a
number is also an age and the list of cuts describes the whole partition. A box is stored as the
two ends of a diagonal. Its *group* is the number of cuts that made it, and so stands for its size.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import islice

from diagopt.search.lattice import Lattice, Point
from diagopt.search.partition.groups import Ranking
from diagopt.search.sites import FAILED, Site, Sites

# A spent box holds no allowed point that its ends or its neighbours don't cover.
# A void one only keeps the numbering, when two labels are parted.
_OPEN, _SPENT, _CUT, _VOID = range(4)
_THREE_OPEN = bytes([_OPEN] * 3)


def box_value(first: float, second: float) -> float:
    """Return the paper's F, the mean of the ends' values. If one failed, return the other's."""
    mean = first / 2 + second / 2  # The sum could overflow.
    return mean if mean != FAILED else min(first, second)


class Partition:
    def __init__(self, lattice: Lattice, sites: Sites) -> None:
        self._lattice = lattice
        self._sites = sites
        self.cuts: list[int] = []
        self.vertices_passed = 0
        """So many of the vertices, oldest first, need no trial any more."""
        self._voids = 0
        self.deepest_group = 0
        self._vertices: list[Site] = []
        self._by_size: list[tuple[int, int]] = []  # This heap is filled on demand, up to `_sized`.
        self._sized = 0

        a, b = sites.at(lattice.low_corner), sites.at(lattice.high_corner)
        self._starts, self._ends, self._groups = [a], [b], [0]
        self._states = bytearray([_SPENT if a is b else _OPEN])
        self.ranking = Ranking(lattice.dimension, self._states)
        self._touch((a, b), 0)
        self._rank([0])

    def __len__(self) -> int:
        return 1 + 2 * len(self.cuts) - self._voids

    @property
    def vertex_count(self) -> int:
        return len(self._vertices)

    @property
    def vertices_reused(self) -> int:
        """How often a cut found one of its two vertices already there."""
        return max(2 + 2 * len(self.cuts) - max(len(self._vertices), 2), 0)

    def boxes(self, after: int = 0) -> Iterator[int]:
        """Yield the boxes that tile the cube now, oldest first."""
        numbers = range(after + 1 if after else 0, len(self._states))  # Box 0 is only ever alone.
        return (box for box in numbers if self._states[box] < _CUT)

    def diagonal(self, box: int) -> tuple[Site, Site]:
        return self._starts[box], self._ends[box]

    def group(self, box: int) -> int:
        return self._groups[box]

    def parent(self, box: int) -> int:
        return self.cuts[(box - 1) // 3]

    def slice_through(self, point: Point, axes: Collection[int], most: int) -> list[int]:
        """Return up to `most` boxes that tile the plane through `point` along `axes`."""
        first_child = {box: 3 * cut + 1 for cut, box in enumerate(self.cuts)}
        others = [axis for axis in range(len(point)) if axis not in axes]
        queue = deque([0])
        leaves: list[int] = []
        while queue and len(queue) + len(leaves) < most - 1:
            box = queue.popleft()
            if box not in first_child:
                leaves.append(box)
                continue
            children = range(first_child[box], first_child[box] + 3)
            spanning = [child for child in children if self._spans(child, point, others)]
            v = self._ends[children[1]]
            is_in_plane = all(v.point[i] == self._ends[box].point[i] for i in others)
            queue.extend(spanning if is_in_plane else spanning[-1:])
        return [*leaves, *queue]

    def _spans(self, box: int, point: Point, axes: Iterable[int]) -> bool:
        """Return whether the box contains the point's levels along these axes."""
        a, b = self._starts[box].point, self._ends[box].point
        is_around = all(min(a[i], b[i]) <= point[i] <= max(a[i], b[i]) for i in axes)
        return is_around and self._states[box] != _VOID

    def next_untried(self) -> Site | None:
        """Return the oldest vertex that is not yet a trial, or None."""
        while self.vertices_passed < len(self._vertices):
            if not (vertex := self._vertices[self.vertices_passed]).trial:
                return vertex
            self.vertices_passed += 1
        return None

    def untried(self, most: int) -> list[Site]:
        """Return up to `most` of the oldest vertices that are not yet trials."""
        vertices = islice(self._vertices, self.vertices_passed, None)
        return list(islice((vertex for vertex in vertices if not vertex.trial), most))

    def largest_open(self) -> int | None:
        """Return the oldest of the largest boxes that can be cut, with or without values."""
        for box in range(self._sized, len(self._states)):
            if self._states[box] == _OPEN:
                heappush(self._by_size, (self._groups[box], box))
        self._sized = len(self._states)
        while self._by_size and self._states[self._by_size[0][1]] != _OPEN:
            heappop(self._by_size)
        return self._by_size[0][1] if self._by_size else None

    def cut(self, boxes: Iterable[int]) -> None:
        """Cut each of these boxes in three, and rank the new boxes."""
        first_child, has_labels = len(self._states), bool(self._lattice.label_axes)
        for box in boxes:
            if not (has_labels and self._part_labels(box)):
                self._trisect(box)
        children = range(first_child, len(self._states))
        if region := self._lattice.region:
            for child in children:
                a, b = self.diagonal(child)
                if self._states[child] == _OPEN and region.excludes(a.point, b.point):
                    self._states[child] = _SPENT
        self._rank(children)

    def notice_value(self, site: Site) -> None:
        """Rank the boxes that were waiting for this site's value."""
        if waiting := site.waiting_boxes:
            site.waiting_boxes = []
            self._rank(waiting)

    def rank_afresh(self) -> None:
        """Rank all boxes anew, after a value has changed. Those that lack one go on waiting."""
        self.ranking = Ranking(self._lattice.dimension, self._states)
        self._rank(
            box
            for box in self.boxes()
            if None not in (self._starts[box].value, self._ends[box].value)
        )

    def _trisect(self, box: int) -> None:
        """Cut a box in thirds along the side whose turn it is, which takes two vertices."""
        a, b, group = self._starts[box], self._ends[box], self._groups[box]
        from_a, from_b, dimension = list(a.point), list(b.point), self._lattice.dimension
        for _ in range(dimension):
            if from_a[side := group % dimension] != from_b[side]:
                break
            group += 1  # No resolution is left on that side.
        axis, start, end = self._lattice.axes[side], from_a[side], from_b[side]
        if start < end:
            from_b[side], from_a[side] = axis.thirds(start, end)
        else:
            from_a[side], from_b[side] = axis.thirds(end, start)
        u, v = self._sites.at(tuple(from_a)), self._sites.at(tuple(from_b))

        group += 1
        self.cuts.append(box)
        self._starts += u, a, u
        self._ends += v, v, b
        self._groups += group, group, group
        self._states[box] = _CUT
        if -2 < from_a[side] - from_b[side] < 2:  # The middle adds no level; an end may be a point.
            self._states.extend((_SPENT, a is v, u is b))
        else:
            self._states += _THREE_OPEN
        self._touch((u, v, a, b), group)

    def _part_labels(self, box: int) -> bool:
        """Give a box's first and last label boxes of their own. Return whether it had several.

        Labels are parted before any side is cut, and the boxes keep their size, so that each label
        is searched alike wherever it stands in the list.
        """
        a, b = self.diagonal(box)
        side = next((i for i in self._lattice.label_axes if a.point[i] != b.point[i]), None)
        if side is None:
            return False
        first, last = a.point[side], b.point[side]
        self.cuts.append(box)
        self._states[box] = _CUT
        for low, high in (first + 1, last - 1), (first, first), (last, last):
            start = self._sites.at((*a.point[:side], low, *a.point[side + 1 :]))
            end = self._sites.at((*b.point[:side], high, *b.point[side + 1 :]))
            self._starts.append(start)
            self._ends.append(end)
            self._groups.append(self._groups[box])
            self._states.append(_VOID if low > high else _SPENT if start is end else _OPEN)
            self._voids += low > high
            self._touch((start, end), self._groups[box])
        return True

    def _touch(self, vertices: Sequence[Site], group: int) -> None:
        """Note that these sites end a box of this group. A new, forbidden one counts as failed."""
        if group > self.deepest_group:
            self.deepest_group = group
        for site in vertices:
            if site.deepest_group < group:
                if site.deepest_group < 0:
                    self._vertices.append(site)
                    if not self._lattice.allows(site.point):
                        site.value = FAILED
                site.deepest_group = group

    def _rank(self, boxes: Iterable[int]) -> None:
        """Queue each open box in its group, or leave it waiting at an end that has no value."""
        starts, ends, states, groups = self._starts, self._ends, self._states, self._groups
        queues = self.ranking.queues
        for box in boxes:
            if states[box] == _OPEN:
                first, second = starts[box].value, ends[box].value
                if first is None:
                    starts[box].waiting_boxes.append(box)
                elif second is None:
                    ends[box].waiting_boxes.append(box)
                else:
                    queues[groups[box]].add(box_value(first, second), box)
