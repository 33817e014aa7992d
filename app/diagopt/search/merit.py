"""One number that ranks trials under measured constraints.

A feasible trial's merit is its value. An infeasible one ranks behind the first feasible trial, and
so behind the best, by the size of its worst violation. The scales depend on the told data alone,
never on the order of the tells, so a reloaded search ranks alike.

An unread outcome adds no violation, so its trial ranks just behind the first feasible one. Until
there is one, it counts as a typical violation, and as less of one the lower the value is.
"""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from diagopt.search.sites import FAILED, Site

_SAMPLE = 100  # So many first trials set the scales, which then stay fixed.


class Merit(NamedTuple):
    first_feasible: Site | None
    ceiling: float | None
    """The first feasible trial's value, which no infeasible trial ranks ahead of."""
    weights: tuple[float, ...]
    """For each constraint, the value that a unit of violation costs."""
    usual_value: float
    value_spread: float

    @classmethod
    def of(cls, trials: Sequence[Site], count: int) -> Self:
        """Return the merit function for these trials, which have `count` excesses each."""
        first_feasible = next((site for site in trials if site.is_feasible), None)
        told = [site for site in trials[:_SAMPLE] if site.excess and site.reading != FAILED]
        spread = _spread([site.reading for site in told])
        cost = spread if first_feasible else 1.0
        weights = (cost / _spread([site.excess[k] for site in told]) for k in range(count))
        usual = told[0].reading if told else None
        ceiling = first_feasible.reading if first_feasible else None
        capped = tuple(min(weight, 1e100) for weight in weights)
        return cls(first_feasible, ceiling, capped, usual or 0.0, spread)

    def is_changed_by(self, site: Site) -> bool:
        """Return whether this site's new result changes the scales."""
        if not site.excess:
            return False
        first = self.first_feasible
        return site.trial <= _SAMPLE or (
            site.is_feasible and (not first or site.trial < first.trial)
        )

    def __call__(self, site: Site) -> float:
        assert site.reading is not None
        if site.is_outside:
            return FAILED
        if site.is_feasible or site.reading == FAILED:
            return site.reading
        base = 0.0 if self.ceiling is None else max(site.reading, self.ceiling)
        violation = worst_violation(self.weights, site.excess)
        if self.ceiling is None and any(map(math.isnan, site.excess)):
            rise = (site.reading / 2 - self.usual_value / 2) / self.value_spread
            violation = max(violation, 1 + math.atan(rise) / math.pi)
        return min(math.nextafter(base + violation, math.inf), sys.float_info.max)


def worst_violation(weights: Sequence[float], excesses: Sequence[float]) -> float:
    """Return the largest weighted excess, or zero if every read outcome keeps its limit."""
    pairs = zip(weights, excesses, strict=True)
    return max((weight * excess for weight, excess in pairs if excess > 0), default=0.0)


def _spread(numbers: Sequence[float | None]) -> float:
    """Return half the range of the known numbers, or 1 if that is zero."""
    halves = np.array(numbers, dtype=float) / 2
    halves = halves[~np.isnan(halves)]
    return (float(halves.max() - halves.min()) if len(halves) else 0.0) or 1.0
