"""Which new values of one quantity lie so far from all the others that they may be typos.

The middle of the sorted values is taken as ordinary. That range grows outwards, one value at a
time, until a wide gap stops it. So several typos can't hide each other.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from diagopt.sessions.loop.extremes import Extremes

_GAP_IN_RANGES = 4.0  # a tenfold typo leaves 9 if the values have one sign, and 4.5 if not
_GAP_IN_SIZES = 0.5  # a smaller step off a plateau is a gain, however flat the plateau is
_TIGHT_RATIO = 2.5  # values within this factor have a typical size, which a tenth of one lacks
_ENOUGH, _ENOUGH_IF_TIGHT = 8, 5  # ordinary values, before any other is doubted
_DELIBERATE = 3  # a value that comes so often in one request is a penalty
_EDGE_DEPTH, _EDGE_SHARE = 3, 0.9  # an edge is dense if so many more lie in this share of the range
_CROWDED = 1e-3  # of the range; measured values seldom differ so finely
_SLIPS = 10.0, 100.0, 1000.0  # a misplaced decimal mark, or the wrong prefix of a unit


@dataclass(frozen=True)
class Outliers:
    values: frozenset[float]
    low: float
    """The lowest of the ordinary values."""
    high: float

    @property
    def is_tight(self) -> bool:
        """Whether the ordinary values are all of one size."""
        return _is_tight(self.low, self.high)


def outliers(earlier: Extremes, new: Sequence[float]) -> Outliers:
    """Those of `new` that are odd. One that was told before is not doubted again."""
    times = Counter(new)
    known, ordered = sorted(earlier.times), sorted(times.keys() | earlier.times.keys())
    first, last = _middle(ordered, known, times)

    def is_apart(edge: int, outwards: int) -> bool:
        value, low, high = ordered[edge + outwards], ordered[first], ordered[last]
        if not (_is_far(value, low, high) or _is_fraction(value, low, high)):
            return False
        if earlier.count >= _ENOUGH and known and not known[0] <= value <= known[-1]:
            return True
        # Values that converge over decades have wide gaps everywhere, and so a sparse edge.
        inner = ordered[min(max(edge - outwards * _EDGE_DEPTH, first), last)]
        is_dense = abs(ordered[edge] / 2 - inner / 2) <= _EDGE_SHARE * (high / 2 - low / 2)
        return is_dense or _is_tight(low, high)

    while True:
        if first > 0 and not is_apart(first, -1):
            first -= 1
        elif last < len(ordered) - 1 and not is_apart(last, 1):
            last += 1
        else:
            break
    low, high, apart = ordered[first], ordered[last], ordered[:first] + ordered[last + 1 :]
    ordinary = earlier.count + len(new) - sum(times[at] + earlier.times.get(at, 0) for at in apart)
    if ordinary < (_ENOUGH_IF_TIGHT if _is_tight(low, high) else _ENOUGH):
        apart = []
    if earlier.count < _ENOUGH and _converges(ordered[first : last + 1]):
        apart = []
    odd = (at for at in apart if at not in earlier.times and times[at] < _DELIBERATE)
    return Outliers(frozenset(odd), low, high)


def probably_meant(value: float, low: float, high: float) -> float | None:
    """The value with its decimal mark moved, if that brings it into this range or close to it."""
    margin = (high / 2 - low / 2) / 2
    moved = [float(f"{at:.15g}") for slip in _SLIPS for at in (value / slip, value * slip)]
    fitting = (at for at in moved if math.isfinite(at) and low - margin <= at <= high + margin)
    return next(fitting, None)


def _middle(ordered: list[float], known: list[float], times: Counter[float]) -> tuple[int, int]:
    """The first and last index of the values that are ordinary in any case."""
    size = len(ordered)
    if size < 3:
        usual = ordered.index(known[0] if known else max(times, key=times.__getitem__))
        return (0, 1) if known[1:] else (usual, usual)
    doubted = min(size // 3, max(8, size // 10))
    first, last = doubted, size - 1 - doubted
    if known[2:]:  # one earlier value at each end may be a penalty, or a typo that was left
        first, last = min(first, ordered.index(known[1])), max(last, ordered.index(known[-2]))
    return first, last


def _converges(ordered: list[float]) -> bool:
    """Whether a quarter of them crowd at one end, as when an exact function is refined."""
    crowd, reach = max(len(ordered) // 4, _ENOUGH), _CROWDED * (ordered[-1] / 2 - ordered[0] / 2)
    return len(ordered) > crowd and reach > min(
        ordered[crowd] / 2 - ordered[0] / 2, ordered[-1] / 2 - ordered[-1 - crowd] / 2
    )


def _is_far(value: float, low: float, high: float) -> bool:
    """Zeros alone give no scale to judge by. The halves keep differences from overflowing."""
    gap, size = max(value / 2 - high / 2, low / 2 - value / 2), max(abs(low), abs(high)) / 2
    return size > 0 and gap > max(_GAP_IN_RANGES * (high / 2 - low / 2), _GAP_IN_SIZES * size)


def _is_fraction(value: float, low: float, high: float) -> bool:
    """Such as 2.1 among 16 to 26, which is not far if measured by their range."""
    is_small = _TIGHT_RATIO * abs(value) < min(abs(low), abs(high))
    return is_small and _is_tight(low, high) and bool(probably_meant(value, low, high))


def _is_tight(low: float, high: float) -> bool:
    return 0 < high <= _TIGHT_RATIO * low or _TIGHT_RATIO * high <= low < 0
