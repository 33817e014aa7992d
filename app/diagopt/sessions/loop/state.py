"""A session in memory: its trials, and the search that they feed."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from statistics import stdev
from typing import Any

from diagopt.search import (
    FAILED,
    Detail,
    DiagonalSearch,
    FrontSearch,
    Goal,
    HybridSearch,
    Lattice,
    Proposal,
    Reading,
    Search,
)
from diagopt.sessions.loop import limits
from diagopt.sessions.loop.ledger import Ledger
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import StopReason
from diagopt.space import Space
from diagopt.storage import TrialRecord


class SearchError(Exception):
    """The search raised while it proposed, and may be in any state."""


class SessionState:
    def __init__(self, definition: Definition, *, is_stored: bool = False) -> None:
        self.definition = definition
        self.space = Space(definition.parameters, definition.constraints, is_stored=is_stored)
        self.search = _new_search(definition, self.space.lattice)
        self.max_trials = definition.max_trials
        self.paused = False
        self.stopped = False
        self.ledger = Ledger()
        self.unsaved: dict[int, TrialRecord] = {}

    @property
    def pending(self) -> dict[int, TrialRecord]:
        return self.ledger.pending

    @property
    def trial_count(self) -> int:
        return len(self.search.sites.trials)

    @property
    def budget_used(self) -> int:
        return self.trial_count - len(self.ledger.imported)

    @property
    def has_new_trials(self) -> bool:
        return self.budget_used < self.max_trials and not self.search.exhausted

    def x(self, trial_id: int) -> list[float]:
        own = self.ledger.own_x.get(trial_id)
        return own or self.space.setting(self.search.sites[trial_id].point)

    def told(self, trial_id: int) -> tuple[float | None, dict[str, float]]:
        """The value as it was told, None for a failure; and the outcomes."""
        reading = self.search.sites[trial_id].reading
        outcomes = self.ledger.outcomes.get(trial_id, {})
        if reading is None or reading == FAILED:
            return None, outcomes
        if self.definition.has_front:
            return outcomes.get(self.definition.objective.name), outcomes
        return self.definition.sign * reading, outcomes

    def start_trial(self) -> TrialRecord | None:
        try:
            proposal = self.search.propose() if self.has_new_trials else None
        except Exception as error:
            raise SearchError from error
        if proposal is None:
            return None
        x = self.space.setting(proposal.point)
        return TrialRecord(proposal.trial, list(proposal.point), x, proposal.origin)

    def put(self, *trials: TrialRecord) -> None:
        """Take new or changed trials, which are `unsaved` until they are written."""
        for trial in trials:
            self.unsaved[trial.id] = trial
            self.ledger.enter(trial)
        self.search.record_all(self._readings(trials))

    def stop_reason(self) -> StopReason | None:
        target = self.definition.target
        best = None if target is None else self.search.best()
        if target is not None and best and best.value <= self.definition.loss(target):
            return "target"
        if not self.pending and not self.has_new_trials:
            return "exhausted" if self.search.exhausted else "max_trials"
        return "stopped" if self.stopped else None

    def control(self) -> dict[str, object]:
        return {
            "max_trials": self.max_trials,
            "paused": self.paused,
            "stopped": self.stopped,
            "search": self.search.control(),
        }

    def restore(
        self, trials: Sequence[TrialRecord], cuts: Sequence[int], control: dict[str, Any]
    ) -> None:
        """Apply what was stored since this state was last equal to it. Nothing is selected."""
        for trial in trials:
            self.ledger.enter(trial)
        proposals = (Proposal(trial.id, tuple(trial.point), trial.origin) for trial in trials)
        self.search.restore(proposals, self._readings(trials), cuts, control["search"])
        self.max_trials = control["max_trials"]
        self.paused, self.stopped = control["paused"], control["stopped"]

    def _readings(self, trials: Iterable[TrialRecord]) -> Iterator[Reading]:
        definition, has_front = self.definition, self.definition.has_front
        for trial in trials:
            if trial.status != "pending":
                has_more = trial.actual or trial.readings or trial.corrections
                if has_front or has_more or trial.error is not None:
                    self.search.describe(trial.id, self._detail(trial))
                yield Reading(trial.id, self._reading(trial), limits.excess(definition, trial))

    def _reading(self, trial: TrialRecord) -> float:
        if trial.status == "failed":
            return FAILED
        if trial.value is None or self.definition.has_several:
            return 0.0  # the search goes by its scores
        return self.definition.loss(trial.value)

    def _detail(self, trial: TrialRecord) -> Detail:
        position = self.space.position(tuple(trial.point), trial.actual) if trial.actual else None
        readings = trial.readings or [0.0]
        halves = [at / 2 for at in readings]  # so that their spread can't overflow
        scatter = min(2 * stdev(halves), sys.float_info.max) if readings[1:] else 0.0
        goals = self.definition.objectives if self.definition.has_front else None
        read = trial.outcomes if trial.status == "completed" else None
        scores = tuple(o.sign * (read or {}).get(o.name, math.nan) for o in goals or ())
        return Detail(trial.error, len(readings), position, scatter, scores if read else ())


def _new_search(definition: Definition, lattice: Lattice) -> Search:
    if definition.strategy == "diagonal":
        return DiagonalSearch(lattice, definition.epsilon)
    if definition.has_front:
        goals = [
            Goal(
                o.match,
                None if o.worst is None else o.loss(o.worst),
                o.weight,
                (definition.noise if o.noise is None else o.noise) or 0.0,
            )
            for o in definition.objectives or ()
        ]
        return FrontSearch(lattice, definition.epsilon, goals, limits.noises(definition))
    return HybridSearch(
        lattice,
        definition.epsilon,
        definition.noise or 0.0,
        tolerance=definition.tolerance or 0.0,
        limit_noises=limits.noises(definition),
    )
