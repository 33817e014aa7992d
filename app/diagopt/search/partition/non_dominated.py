"""Which boxes deserve a cut: the lower-right hull of section 2.3, and the xi test.

Each box is a dot at (d, F): half its diagonal's length, and the mean of the values at its ends. For
a Lipschitz estimate L, its lower bound is F - L d. It is non-dominated if some L > 0 makes that
bound the lowest of all.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(slots=True, eq=False)
class Dot:
    """A box in the paper's (d, F) diagram."""

    size: float
    value: float
    box: int
    group: int


def non_dominated(dots: Iterable[Dot]) -> list[Dot]:
    """Return definition 2.2's dots, smallest first. `dots` has one per size, largest first."""
    return [dot for dot, _ in _hull(dots)[0]]


def promising(dots: Iterable[Dot], threshold: float) -> list[Dot]:
    """Return the non-dominated dots whose bound can reach `threshold`, the paper's f_min - xi.

    Each is tested with its largest admissible slope, so the largest box always passes.
    """
    hull, unit = _hull(dots)
    return [
        dot
        for dot, slope in hull
        if slope == math.inf or dot.value / unit - slope * dot.size <= threshold / unit
    ]


def _hull(dots: Iterable[Dot]) -> tuple[list[tuple[Dot, float]], float]:
    """Return each hull dot with its largest admissible slope, and those slopes' unit of value."""
    # A smaller box can only win by being strictly lower, since a slope of zero isn't allowed.
    stairs: list[Dot] = []
    for dot in dots:
        if not stairs or dot.value < stairs[-1].value:
            stairs.append(dot)
    # Dividing by a power of two near the largest value is exact, and prevents overflow.
    extremes = [abs(dot.value) for dot in stairs[:2] + stairs[-1:] if dot.value != math.inf]
    unit = math.ldexp(0.5, math.frexp(max(extremes, default=1.0))[1])

    hull = [(dot, math.inf) for dot in stairs[:1]]
    for dot in stairs[1:]:
        while True:  # It ends, as each pass drops a dot and the first one's slope is infinite.
            larger, its_slope = hull[-1]
            slope = (larger.value / unit - dot.value / unit) / (larger.size - dot.size)
            if slope <= its_slope:
                break
            hull.pop()
        hull.append((dot, slope))
    return hull[::-1], unit
