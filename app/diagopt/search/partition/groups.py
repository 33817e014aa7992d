"""The lowest box of each group: one heap per group, keyed on F and then on age.

Most boxes never come near the top. So a heap holds only those up to a cutoff, and the rest lie
unsorted in flat arrays until it runs dry. That speeds up a long search, and loading it.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from heapq import heapify, heappop, heappush

import numpy as np

from diagopt.search.partition.non_dominated import Dot


@cache
def half_diagonal(group: int, dimension: int) -> float:
    """Return the paper's d: half the diagonal of a box that has been cut `group` times."""
    rounds, shorter_sides = divmod(group, dimension)
    return math.sqrt(dimension - shorter_sides * 8 / 9) / 3.0**rounds / 2


class Queue:
    """One group's boxes."""

    __slots__ = ("_boxes", "_cutoff", "_values", "dot", "heap")

    def __init__(self) -> None:
        self.heap: list[tuple[float, int]] = []
        self.dot: Dot | None = None
        self._cutoff = -math.inf
        self._values, self._boxes = array("d"), array("q")

    def add(self, value: float, box: int) -> None:
        if value <= self._cutoff:
            heappush(self.heap, (value, box))
        else:
            self._values.append(value)
            self._boxes.append(box)

    def refill(self) -> bool:
        """Raise the cutoff to move more boxes into the heap, and return whether any were left."""
        if not self._boxes:
            return False
        values, boxes = np.array(self._values), np.array(self._boxes)
        rank = min(len(values) - 1, 200 + len(values) // 32)
        self._cutoff = float(np.partition(values, rank)[rank])
        low = values <= self._cutoff
        self.heap += zip(values[low].tolist(), boxes[low].tolist(), strict=True)
        heapify(self.heap)
        self._values = array("d", values[~low].tobytes())
        self._boxes = array("q", boxes[~low].tobytes())
        return True


class Ranking:
    def __init__(self, dimension: int, closed: bytearray) -> None:
        """`closed[box]` turns true when a box is to be ranked no longer."""
        self._dimension = dimension
        self._closed = closed
        self.queues: defaultdict[int, Queue] = defaultdict(Queue)

    def lowest_dots(self, last_group: float = math.inf) -> Iterator[Dot]:
        """Yield each group's lowest box, largest boxes first."""
        closed = self._closed
        for group in sorted(self.queues):
            if group > last_group:
                return
            queue = self.queues[group]
            heap = queue.heap
            while (heap or queue.refill()) and closed[heap[0][1]]:
                heappop(heap)
            if not heap:
                del self.queues[group]
                continue
            if queue.dot is None or queue.dot.box != heap[0][1]:
                queue.dot = Dot(half_diagonal(group, self._dimension), *heap[0], group)
            yield queue.dot
