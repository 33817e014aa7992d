"""The strategy `diagonal`: the algorithm of Sergeyev and Kvasov, as published."""

from dataclasses import asdict
from typing import Any

from diagopt.search.base import Search
from diagopt.search.diagonal.phases import Phase
from diagopt.search.lattice import Lattice
from diagopt.search.partition.non_dominated import promising
from diagopt.search.records import PhaseName, Proposal
from diagopt.search.window import Conditions

_PHASE_GAIN = 0.01  # In step 3, the incumbent counts as improved when it gains this share.
# This bounds xi from below. Without it, the search would refine for ever where the best value is
# zero.
_SMALLEST_XI = 1e-12


class DiagonalSearch(Search):
    def __init__(self, lattice: Lattice, epsilon: float) -> None:
        super().__init__(lattice, epsilon)
        self._phase = Phase()

    @property
    def stage(self) -> tuple[PhaseName, int]:
        return self._phase.name, self._phase.iteration

    @property
    def blocked(self) -> bool:
        # Selecting only with all values in makes the points independent of the order of tells.
        return self.sites.pending > 0 and self.partition.next_untried() is None

    def propose(self, conditions: Conditions | None = None) -> Proposal | None:
        if conditions:
            raise ValueError("the published method can't keep to the hardware's conditions")
        if self.blocked or self.exhausted:
            return None
        # Cuts may reuse old vertices. But each iteration cuts a largest box, and the trials so far
        # are the ends of only finitely many. A lower bound would depart from the published method.
        while (vertex := self.partition.next_untried()) is None:
            self._advance()
        return self._start_trial(vertex.point, "vertex")

    def _reconsider(self, trial: int) -> None:
        best, old = self.sites.best_value, self._phase.old_record
        if best is None or (old is not None and old < best):  # The old incumbent was false.
            self._phase.old_record = None

    def control(self) -> dict[str, Any]:
        return {"phase": asdict(self._phase)}

    def _set_control(self, control: dict[str, Any]) -> None:
        self._phase = Phase(**control["phase"])

    def _advance(self) -> None:
        """Run one iteration of the paper: select once, then cut from the smallest box up."""
        best, old = self.sites.best_value, self._phase.old_record
        improved = best is not None and (old is None or best <= old - _PHASE_GAIN * abs(old))
        last_group = self._phase.begin_iteration(
            self.lattice.dimension, self.groups(), best, improved
        )
        best = best or 0.0  # With no value yet, only the largest box is on the hull.
        xi = max(self.epsilon * abs(best), _SMALLEST_XI)
        dots = self.partition.ranking.lowest_dots(last_group)
        self.partition.cut([dot.box for dot in promising(dots, best - xi)])
