"""A search that shares its trials out among proposers.

`propose` builds the allowed set, asks the proposers in the schedule's order, and takes the first
offer that passes the gate. A proposer that raises, or reaches its bound of work, is noted in
`faults` and passed over.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import Any, TypeVar

from diagopt.search.allowed import AllowedSet
from diagopt.search.base import Search
from diagopt.search.diagonal.proposer import Vertices
from diagopt.search.lattice import Lattice, Point
from diagopt.search.proposer import Offer
from diagopt.search.records import Declared, Detail, Estimate, Fault, Origin, Proposal
from diagopt.search.schedule import Schedule
from diagopt.search.sites import Site
from diagopt.search.trials import Trials
from diagopt.search.window import Conditions, Window

Answer = TypeVar("Answer")


class SharingSearch(Search):
    """A subclass chooses the acquisition and the local proposer, and says what is best."""

    _schedule: Schedule

    def __init__(self, lattice: Lattice, epsilon: float, declared: Declared) -> None:
        super().__init__(lattice, epsilon)
        self._declared, whole = declared, Window.whole(lattice)
        self._trials = Trials(lattice, self.sites, declared)
        self._vertices = Vertices(self._trials, self.partition, epsilon)
        self._unrestricted = AllowedSet(self._trials, Conditions(whole, whole), lattice.rules)
        self._has_run_out = False
        self._estimate: list[Estimate | None] = []  # It is empty until the best is asked for.

    @property
    def blocked(self) -> bool:
        return False

    @property
    def exhausted(self) -> bool:
        """With noise, a fully tried grid goes on for as long as replicates pay."""
        return self._has_run_out or (self._trials.is_complete and not self._declared.is_noisy)

    def describe(self, trial: int, detail: Detail) -> None:
        self._trials.describe(self.sites[trial].row, detail)
        self._estimate = []

    def add(self, point: Point, origin: Origin = "user") -> Proposal:
        return self._take_up(Offer(point, origin))

    def review(self) -> None:
        for row in range(self._trials.size):
            self._announce(row, "user")

    def propose(self, conditions: Conditions | None = None) -> Proposal | None:
        if self.exhausted:
            return None
        schedule, earlier_faults = self._schedule, len(self.faults)
        conditions = conditions or self._unrestricted.conditions
        allowed = unguarded = self._unrestricted
        if conditions is not allowed.conditions:
            allowed = unguarded = AllowedSet(self._trials, conditions, self.lattice.rules)
        if schedule.safety:
            allowed = AllowedSet(self._trials, conditions, [*self.lattice.rules, schedule.safety])
        self._estimate = []
        self._attempt("safety", schedule.notice_a_changed_machine)
        for proposer in schedule.proposers:
            self._attempt(proposer.name, proposer.prepare)
        leaders = self._attempt("sharing", partial(schedule.leaders.order, allowed))
        turns = ((*turn, allowed) for turn in schedule.turns(allowed, leaders))
        retreat = [("retreat", schedule.retreats(unguarded), unguarded)] if schedule.safety else []
        for name, offers, within in chain(turns, retreat):
            if offer := self._attempt(name, partial(self._first_admitted, offers, within)):
                schedule.notice(offer, within)
                return self._take_up(offer)
        if not (allowed.is_restricted or self.faults[earlier_faults:]):
            self.run_out()
        return None

    def is_known_safe(self, point: Point | None = None) -> bool:
        safety = self._schedule.safety
        if safety is None or point is None:
            return safety is None or bool(self._attempt("safety", lambda: len(safety.anchors)))
        return bool(
            self._attempt("safety", lambda: safety.admits(self.lattice.vector(point)[None])[0])
        )

    def propose_within(self, conditions: Conditions) -> Proposal | None:
        """Return `propose(conditions)`. A release offered this name."""
        return self.propose(conditions)

    def has_untried(self) -> bool:
        return next(self._unrestricted.untried(), None) is not None

    def run_out(self) -> None:
        declared, safety = self._declared, self._schedule.safety
        may_go_on = safety.awaits_a_result if safety else declared.is_noisy and self.sites.pending
        self._has_run_out = not (may_go_on or declared.drifts) and self.is_known_safe()

    def control(self) -> dict[str, Any]:
        probes = [list(pair) for pair in self._trials.probes.items()]
        return {"has_run_out": self._has_run_out, "twins": probes} | self._schedule.save()

    def _set_control(self, control: dict[str, Any]) -> None:
        self._has_run_out, self._estimate = control.get("has_run_out", False), []
        self._trials.probes = dict(control.get("twins", []))
        self._schedule.restore(control)

    def _first_admitted(self, offers: Iterable[Offer], allowed: AllowedSet) -> Offer | None:
        return next(filter(None, (self._schedule.gate.admit(one, allowed) for one in offers)), None)

    def _attempt(self, name: str, work: Callable[[], Answer]) -> Answer | None:
        """Return what `work` returns. If it raises, note a fault under `name` and return None."""
        try:
            return work()
        except Exception as error:
            self.faults.append(Fault(name, error))
            return None

    def _take_up(self, offer: Offer) -> Proposal:
        """Start a trial at the offered point, and tell every proposer of it."""
        row, proposal = self._trials.size, self._start_trial(offer.point, offer.origin)
        if offer.beside is not None:
            self._trials.probes[row] = offer.beside
        self._announce(row, offer.origin)
        return proposal

    def _announce(self, row: int, origin: Origin) -> None:
        for proposer in self._schedule.proposers if not self._trials.is_outside[row] else ():
            self._attempt(proposer.name, partial(proposer.notice, row, origin))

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
        row, trials = self.sites[trial].row, self._trials
        # A probe's pair shows nothing once either of its values is corrected.
        trials.probes = {a: b for a, b in trials.probes.items() if row not in (a, b)}
        for proposer in self._schedule.proposers if not trials.is_outside[row] else ():
            proposer.reconsider(row)
