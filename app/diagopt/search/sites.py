"""The vertex store: every point that the search has met, each exactly once."""

import math
from dataclasses import dataclass, field

from diagopt.search.lattice import Point

FAILED = math.inf
"""The value of a point that can't be measured: worse than any other, and so never the best."""


@dataclass(slots=True, eq=False)
class Site:
    point: Point
    trial: int = 0
    """Counts from 1 in the order of proposal; 0 until proposed."""
    value: float | None = None
    """What the search ranks by: the reading, made worse by any violation."""
    reading: float | None = None
    excess: tuple[float, ...] = ()
    """NaN where an outcome was not read."""
    deepest_group: int = -1
    """Of the boxes whose diagonal ends here; -1 if the site is no vertex."""
    waiting_boxes: list[int] = field(default_factory=list)

    @property
    def row(self) -> int:
        """Its place in the cloud's arrays, which count from 0."""
        return self.trial - 1

    @property
    def rank(self) -> tuple[float, bool, int]:
        """Lower is better. The earlier trial wins a tie, whatever the order of the tells.

        Feasibility comes before age, since no violation can make the largest double worse.
        """
        is_infeasible = bool(self.excess) and not self.is_feasible
        return FAILED if self.value is None else self.value, is_infeasible, self.trial

    @property
    def is_measured(self) -> bool:
        return self.value is not None and self.value != FAILED

    @property
    def is_feasible(self) -> bool:
        return self.reading not in (None, FAILED) and all(excess <= 0 for excess in self.excess)

    @property
    def is_ruled_out(self) -> bool:
        """It failed or broke a limit. A trial with an unread outcome may be neither."""
        return self.reading == FAILED or any(excess > 0 for excess in self.excess)


class Sites:
    def __init__(self) -> None:
        self._by_point: dict[Point, Site] = {}
        self.trials: list[Site] = []
        self.pending = 0
        self.points_tried = 0
        self.best: Site | None = None

    def __getitem__(self, trial: int) -> Site:
        return self.trials[trial - 1]

    @property
    def best_value(self) -> float | None:
        """The paper's f_min."""
        return self.best.value if self.best else None

    def at(self, point: Point) -> Site:
        site = self._by_point.get(point)
        if site is None:
            site = self._by_point[point] = Site(point)
        return site

    def find(self, point: Point) -> Site | None:
        return self._by_point.get(point)

    def start_trial(self, point: Point) -> Site:
        site = self.at(point)
        if site.trial:
            site = Site(point)  # a replicate; the first trial stays the one found at this point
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
        measured = (site for site in self.trials if site.is_measured)
        self.best = min(measured, key=lambda site: site.rank, default=None)
