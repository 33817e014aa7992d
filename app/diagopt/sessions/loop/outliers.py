"""Which new values of one quantity lie so far from all the others that they may be typos.

The middle of the sorted values is taken as ordinary. That range grows outwards, one value at a
time, until a wide gap stops it. So several typos can't hide each other.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from diagopt.sessions.loop.extremes import Extremes

# An outlier lies so many ranges of the ordinary values beyond them. A tenfold typo leaves 9 if the
# values have one sign, and 4.5 if not.
_GAP_IN_RANGES = 4.0
# It also lies this share of their size beyond them. A smaller step off a plateau is a gain, however
# flat the plateau is.
_GAP_IN_SIZES = 0.5
_TIGHT_RATIO = 2.5  # Values within this factor have a typical size, so a tenth of one stands out.
_ENOUGH, _ENOUGH_IF_TIGHT = 8, 5  # It takes so many ordinary values before any other counts as odd.
_DELIBERATE = 3  # A value that comes so often in one request is a penalty.
# An edge is dense if so many more values lie within this share of the range from it.
_EDGE_DEPTH, _EDGE_SHARE = 3, 0.9
_CROWDED = 1e-3  # Measured values seldom crowd within this share of their range.
# These factors come from a misplaced decimal mark, or a unit's wrong prefix.
_SLIPS = 10.0, 100.0, 1000.0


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
    """Return those of `new` that are odd. A value that was told before is not odd again."""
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
    """Return the value with its decimal mark moved, if that brings it near this range."""
    margin = (high / 2 - low / 2) / 2
    moved = [float(f"{at:.15g}") for slip in _SLIPS for at in (value / slip, value * slip)]
    fitting = (at for at in moved if math.isfinite(at) and low - margin <= at <= high + margin)
    return next(fitting, None)


def _middle(ordered: list[float], known: list[float], times: Counter[float]) -> tuple[int, int]:
    """Return the first and last index of the values that are ordinary in any case."""
    size = len(ordered)
    if size < 3:
        usual = ordered.index(known[0] if known else max(times, key=times.__getitem__))
        return (0, 1) if known[1:] else (usual, usual)
    suspects = min(size // 3, max(8, size // 10))
    first, last = suspects, size - 1 - suspects
    if known[2:]:  # One earlier value at each end may be a penalty, or a typo that was left.
        first, last = min(first, ordered.index(known[1])), max(last, ordered.index(known[-2]))
    return first, last


def _converges(ordered: list[float]) -> bool:
    """Return whether a quarter of them crowd at one end, as when an exact function is refined."""
    crowd, reach = max(len(ordered) // 4, _ENOUGH), _CROWDED * (ordered[-1] / 2 - ordered[0] / 2)
    return len(ordered) > crowd and reach > min(
        ordered[crowd] / 2 - ordered[0] / 2, ordered[-1] / 2 - ordered[-1 - crowd] / 2
    )


def _is_far(value: float, low: float, high: float) -> bool:
    """Return whether a wide gap parts the value from this range. Zeros alone give no scale."""
    gap, size = max(value / 2 - high / 2, low / 2 - value / 2), max(abs(low), abs(high)) / 2
    return size > 0 and gap > max(_GAP_IN_RANGES * (high / 2 - low / 2), _GAP_IN_SIZES * size)


def _is_fraction(value: float, low: float, high: float) -> bool:
    """Return whether the value seems a slipped decimal, such as 2.1 among 16 to 26."""
    is_small = _TIGHT_RATIO * abs(value) < min(abs(low), abs(high))
    return is_small and _is_tight(low, high) and bool(probably_meant(value, low, high))


def _is_tight(low: float, high: float) -> bool:
    """Return whether the range has one sign, and its ends are of much the same size."""
    return 0 < high <= _TIGHT_RATIO * low or _TIGHT_RATIO * high <= low < 0
