"""What all strategies share: a state machine that proposes points and accepts their values.

Only `propose` decides anything. Its decisions are the trials, the partition's cuts and the small
`control` value; everything else is rebuilt from those, so `restore` continues exactly.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from diagopt.search.arrays import Array, Rows
from diagopt.search.lattice import Lattice, Point
from diagopt.search.partition.boxes import Partition
from diagopt.search.records import (
    Detail,
    Estimate,
    Fault,
    Groups,
    Origin,
    ParetoFront,
    PhaseName,
    Proposal,
    Reading,
)
from diagopt.search.sites import Site, Sites
from diagopt.search.window import Conditions


class Search(ABC):
    """It minimizes. A value is finite, or `FAILED`."""

    def __init__(self, lattice: Lattice, epsilon: float) -> None:
        self.lattice = lattice
        self.epsilon = epsilon
        self.sites = Sites()
        self.partition = Partition(lattice, self.sites)
        self.faults: list[Fault] = []
        """The proposers that were passed over, for the caller to log and clear."""

    @abstractmethod
    def propose(self, conditions: Conditions | None = None) -> Proposal | None:
        """Start the next trial, within the hardware's conditions if there are any, and return it.

        Return None if the search is `blocked` or `exhausted`, if the conditions leave no point, or
        if a proposer was passed over and no other had a point. A later call may then have one.
        """

    @property
    @abstractmethod
    def blocked(self) -> bool:
        """Whether values must be recorded before the next proposal."""

    @property
    @abstractmethod
    def stage(self) -> tuple[PhaseName, int]:
        """The phase, and the number of iterations so far."""

    @abstractmethod
    def control(self) -> dict[str, Any]:
        """Return the state that trials and cuts don't hold. It is small, and fit for JSON."""

    @abstractmethod
    def _set_control(self, control: dict[str, Any]) -> None:
        """Load what `control` returned."""

    @abstractmethod
    def _reconsider(self, trial: int) -> None:
        """Mend the control state after this trial's value has changed."""

    @property
    def exhausted(self) -> bool:
        """Whether no further point will ever be proposed."""
        return self.sites.points_tried == self.lattice.size

    @property
    def optima(self) -> list[int]:
        """The trials at distinct local optima, best first."""
        return []

    @property
    def noise_estimate(self) -> float | None:
        """The inferred standard deviation of a reading, if the noise was declared as "auto"."""
        return None

    def describe(self, trial: int, detail: Detail) -> None:  # noqa: B027 (not all can use it)
        """Take note of what else is known of a trial. Call it before the value is recorded."""

    def add(self, point: Point, origin: Origin = "user") -> Proposal:
        """Start a trial at a point that the user has chosen, and return it."""
        raise ValueError("this strategy asks only its own points")

    def review(self) -> None:  # noqa: B027 (the published method never begins anew)
        """Take all trials so far as earlier data, at the beginning of a search."""

    def has_untried(self) -> bool:
        """Return whether an allowed point is untried, however far from the machine it is."""
        return not self.exhausted

    def run_out(self) -> None:  # noqa: B027 (the published method never runs out early)
        """Take note that nothing untried can be reached, under any conditions to come."""

    def is_known_safe(self, point: Point | None = None) -> bool:
        """Return whether the point, or else any, is forecast to keep the safe limits."""
        return True

    def front(self) -> tuple[ParetoFront, ParetoFront | None] | None:
        """Return the Pareto front and the compromise on it, or None for a single value."""
        return None

    def front_among(self, rows: Rows) -> ParetoFront | None:
        """Return the Pareto front of the readings in some rows, or None for a single value."""
        return None

    def reference(self) -> Array:
        """Return the losses up to which a front's hypervolume is measured, shape (objectives,)."""
        return np.empty(0)

    def best(self) -> Estimate | None:
        """Return the best feasible trial, or None if there is none."""
        site = self.sites.best
        return Estimate(site.trial, site.rank[0]) if site and site.is_feasible else None

    def record(self, trial: int, value: float) -> None:
        self.record_all([Reading(trial, value)])

    def record_all(self, readings: Iterable[Reading]) -> None:
        """Take these results. Another reading for a trial that has one is a correction."""
        for trial in self._take_all(readings):
            self._reconsider(trial)

    def restore(
        self,
        proposals: Iterable[Proposal],
        readings: Iterable[Reading],
        cuts: Sequence[int],
        control: dict[str, Any],
    ) -> None:
        """Apply the stored trials, results and cuts that this search lacks, and choose nothing."""
        for trial, point, origin in proposals:
            if trial > len(self.sites.trials):
                self._start_trial(point, origin)
        self._take_all(readings)
        self.partition.cut(cuts)
        self._set_control(control)

    def groups(self) -> Groups:
        """Return the paper's q, p and Q for the present partition."""
        smallest, best = self.partition.deepest_group, self.sites.best
        largest = next((dot.group for dot in self.partition.ranking.lowest_dots()), smallest)
        return Groups(largest, max(best.deepest_group if best else 0, largest), smallest)

    def _take_all(self, readings: Iterable[Reading]) -> list[int]:
        """Take the readings, and return the trials that they corrected."""
        corrected, is_stale = [], False
        for trial, value, excess in readings:
            site = self.sites[trial]
            if site.reading is not None:
                if value == site.reading and np.array_equal(excess, site.excess, equal_nan=True):
                    continue
                corrected.append(trial)
            site.reading, site.excess = value, excess
            is_stale |= self._take(site)
        if corrected or is_stale:
            self._rank_afresh()
        return corrected

    def _take(self, site: Site) -> bool:
        """Rank a site by its new reading, and return whether that changes how others rank."""
        self.sites.set_value(site, self._merit(site))
        self.partition.notice_value(site)
        return False

    def _merit(self, site: Site) -> float:
        """Return the number by which a told site ranks."""
        assert site.reading is not None
        return site.reading

    def _rank_afresh(self) -> None:
        self.sites.find_best()
        self.partition.rank_afresh()

    def _start_trial(self, point: Point, origin: Origin) -> Proposal:
        return Proposal(self.sites.start_trial(point).trial, point, origin)
