"""A search that shares its trials out among proposers. A subclass says who is asked when.

At least one trial in `VERTEX_PERIOD` is a vertex, so the paper's convergence argument holds. A
proposer that raises, or reaches its bound of work, is noted in `faults` and passed over.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from diagopt.search.base import Search
from diagopt.search.diagonal.proposer import VERTEX_PERIOD, Vertices
from diagopt.search.lattice import Lattice, Point
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.records import Declared, Detail, Estimate, Fault, Origin, Proposal
from diagopt.search.sites import Site
from diagopt.search.steering.pilot import Pilot
from diagopt.search.trials import Trials
from diagopt.search.window import Conditions

Answer = TypeVar("Answer")
Turn = tuple[str, Callable[[], Offer | None]]


class SharingSearch(Search):
    _proposers: Sequence[Proposer]
    _pilot: Pilot
    """One of the proposers. It chooses whenever there are conditions."""

    def __init__(self, lattice: Lattice, epsilon: float, declared: Declared) -> None:
        super().__init__(lattice, epsilon)
        self._declared = declared
        self._trials = Trials(lattice, self.sites, declared)
        self._vertices = Vertices(self._trials, self.partition, epsilon)
        self._has_run_out = False
        self._estimate: list[Estimate | None] = []  # empty until it is asked for

    @abstractmethod
    def _turns(self) -> Iterator[Turn]:
        """Who is asked for the next point, in order."""

    @property
    def blocked(self) -> bool:
        return False

    @property
    def exhausted(self) -> bool:
        """With noise, a fully tried grid goes on while replicates pay."""
        return self._has_run_out or (self._trials.is_complete and not self._declared.has_noise)

    def describe(self, trial: int, detail: Detail) -> None:
        self._trials.describe(self.sites[trial].row, detail)
        self._estimate = []

    def add(self, point: Point) -> Proposal:
        """Start a trial at the user's own point."""
        return self._take_up(Offer(point, "user"))

    def propose(self) -> Proposal | None:
        if self.exhausted:
            return None
        earlier_faults = len(self.faults)
        self._prepare()
        fallbacks = ((proposer.name, proposer.fallback) for proposer in self._proposers)
        if offer := self._first(self._turns()) or self._first(fallbacks):
            return self._take_up(offer)
        may_replicate = self._declared.has_noise and self.sites.pending
        self._has_run_out = not (may_replicate or self.faults[earlier_faults:])
        return None

    def propose_within(self, conditions: Conditions) -> Proposal | None:
        """None if nothing untried can be reached, which needn't end the search."""
        self._prepare()
        turns = ((self._pilot.name, turn) for turn in self._pilot.turns(conditions))
        if (offer := self._first(turns)) is None:
            return None
        self._pilot.held_trials += bool(conditions.section.held_axes) and offer.origin != "user"
        return self._take_up(offer)

    def run_out(self) -> None:
        """Nothing untried can be reached, under any conditions that are to come."""
        self._has_run_out = True

    def control(self) -> dict[str, Any]:
        control = {"has_run_out": self._has_run_out}
        for proposer in self._proposers:
            control |= proposer.save()
        return control

    def _set_control(self, control: dict[str, Any]) -> None:
        self._has_run_out, self._estimate = control.get("has_run_out", False), []
        for proposer in self._proposers:
            proposer.restore(control)

    def _prepare(self) -> None:
        self._estimate = []
        for proposer in self._proposers:
            self._attempt(proposer.name, proposer.prepare)

    def _is_vertex_due(self, uncounted: int = 0) -> bool:
        counted = self._trials.own_trials - self._pilot.held_trials - uncounted
        return len(self._trials.vertex_rows) < (counted + 1) // VERTEX_PERIOD

    def _first(self, turns: Iterable[Turn]) -> Offer | None:
        return next(filter(None, (self._attempt(*turn) for turn in turns)), None)

    def _attempt(self, name: str, work: Callable[[], Answer]) -> Answer | None:
        try:
            return work()
        except Exception as error:
            self.faults.append(Fault(name, error))
            return None

    def _take_up(self, offer: Offer) -> Proposal:
        proposal = self._start_trial(*offer)
        for proposer in self._proposers:
            self._attempt(proposer.name, partial(proposer.notice, proposal.trial - 1, offer.origin))
        return proposal

    def _start_trial(self, point: Point, origin: Origin) -> Proposal:
        self._trials.add(point, origin)
        return super()._start_trial(point, origin)

    def _take(self, site: Site) -> bool:
        super()._take(site)
        self._trials.update(site)
        self._estimate = []
        return self._trials.merit.is_changed_by(site)

    def _merit(self, site: Site) -> float:
        return self._trials.merit(site)

    def _rank_afresh(self) -> None:
        self._trials.rank_afresh()
        super()._rank_afresh()

    def _reconsider(self, trial: int) -> None:
        for proposer in self._proposers:
            proposer.reconsider(self.sites[trial].row)
