"""The vertex store: every point that the search has met, each exactly once."""

import math
from dataclasses import dataclass, field

from diagopt.search.lattice import Point

FAILED = math.inf
"""The value of a point that can't be measured: worse than any other, and so never the best."""


@dataclass(slots=True, eq=False)
class Site:
    """A point of the lattice, as a vertex of the partition, a trial, or both."""

    point: Point
    trial: int = 0
    """The trial's id, which counts from 1. It is 0 until the site is proposed."""
    value: float | None = None
    """The merit that the search ranks by: the reading, made worse by any violation."""
    reading: float | None = None
    excess: tuple[float, ...] = ()
    """How far each measured limit is exceeded, with NaN where an outcome was not read."""
    deepest_group: int = -1
    """The deepest group of a box whose diagonal ends here, or -1 if this is no vertex."""
    waiting_boxes: list[int] = field(default_factory=list)
    """The boxes that can't be ranked until this site has a value."""
    is_outside: bool = False
    """The trial lies outside the space. `point` is only the nearest, and stays untried."""

    @property
    def row(self) -> int:
        """Its index in the arrays of `Trials`, which count from 0."""
        return self.trial - 1

    @property
    def rank(self) -> tuple[float, bool, int]:
        """The key that sorts sites, best first. The earlier trial wins a tie, in any tell order.

        Feasibility comes before age, since no violation can make the largest double worse.
        """
        is_infeasible = bool(self.excess) and not self.is_feasible
        return FAILED if self.value is None else self.value, is_infeasible, self.trial

    @property
    def is_measured(self) -> bool:
        return self.value is not None and self.value != FAILED

    @property
    def is_feasible(self) -> bool:
        has_value = self.reading not in (None, FAILED) and not self.is_outside
        return has_value and all(excess <= 0 for excess in self.excess)

    @property
    def is_ruled_out(self) -> bool:
        """Whether it failed or broke a limit. With an unread outcome it may be neither."""
        return (
            self.is_outside or self.reading == FAILED or any(excess > 0 for excess in self.excess)
        )


class Sites:
    def __init__(self) -> None:
        self._by_point: dict[Point, Site] = {}
        self.trials: list[Site] = []
        self.outside: set[int] = set()
        """The trials that lie outside the space. Each is entered here before it is started."""
        self.pending = 0
        self.points_tried = 0
        self.best: Site | None = None

    def __getitem__(self, trial: int) -> Site:
        return self.trials[trial - 1]

    @property
    def best_value(self) -> float | None:
        """The incumbent's value, which is the paper's f_min."""
        return self.best.value if self.best else None

    def at(self, point: Point) -> Site:
        """Return the site at a point, which is created if there is none."""
        site = self._by_point.get(point)
        if site is None:
            site = self._by_point[point] = Site(point)
        return site

    def find(self, point: Point) -> Site | None:
        return self._by_point.get(point)

    def start_trial(self, point: Point) -> Site:
        """Make the point the next trial, and return its site."""
        if len(self.trials) + 1 in self.outside:
            site = Site(point, is_outside=True)
        elif (site := self.at(point)).trial:
            site = Site(point)  # This is a replicate. `find` still returns the first trial here.
        else:
            self.points_tried += 1
        self.trials.append(site)
        site.trial = len(self.trials)
        self.pending += 1
        return site

    def set_value(self, site: Site, value: float) -> None:
        self.pending -= site.value is None
        site.value = value
        if value != FAILED and (self.best is None or site.rank < self.best.rank):
            self.best = site

    def find_best(self) -> None:
        """Find the incumbent anew, as after a correction."""
        measured = (site for site in self.trials if site.is_measured)
        self.best = min(measured, key=lambda site: site.rank, default=None)
