"""A session in memory: its trials, and the search that they feed."""

import math
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from statistics import stdev
from typing import Any, NamedTuple

from diagopt.search import (
    FAILED,
    Conditions,
    Detail,
    DiagonalSearch,
    FrontSearch,
    Goal,
    HybridSearch,
    Origin,
    Proposal,
    Reading,
    Relative,
    Search,
)
from diagopt.search.records import NEVER_WITHDRAWN
from diagopt.sessions.loop import limits
from diagopt.sessions.loop.course import Course
from diagopt.sessions.loop.extremes import ExtremesByName
from diagopt.sessions.loop.ledger import Ledger
from diagopt.sessions.loop.results import place_of
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import StopReason
from diagopt.sessions.schemas.settings import Settings
from diagopt.space import Space
from diagopt.space.space import Whereabouts
from diagopt.storage import TrialRecord


class SearchError(Exception):
    """The search raised while it proposed, and may be in any state."""


class Correction(NamedTuple):
    """The `so_far` of the parameter in this column was corrected, for the first so many trials."""

    column: int
    was: float
    now: float
    trials: int


class Past(NamedTuple):
    """What a state has from its session's amendments and related sessions."""

    space: Space
    relatives: Sequence[Relative] = ()
    inherited: int = 0
    """How many trials there were when the search last began anew. It takes them as given."""
    were_out: Collection[int] = ()
    """Those of them that were pending then. They keep their origin, for the safe limits' sake."""
    corrections: Sequence[Correction] = ()


class SessionState:
    def __init__(
        self, definition: Definition, *, is_stored: bool = False, past: Past | None = None
    ) -> None:
        self.definition, parameters = definition, definition.parameters
        self._past = past or Past(Space(parameters, definition.constraints, is_stored=is_stored))
        self.space = self._past.space
        self.search = _new_search(definition, self._past)
        self.max_trials = definition.max_trials
        self.paused = False
        self.stopped = False
        self.ledger, self.course = Ledger(), Course()
        self.has_moves = definition.has_moves
        self.start = _start(definition, self.space)
        self._safe_indices = limits.safe_indices(definition)
        self._crossed_at = 0.0
        """When a result last crossed a safe limit, failed, or left such a limit unread."""
        self.unsaved: dict[int, TrialRecord] = {}

    @property
    def pending(self) -> dict[int, TrialRecord]:
        return self.ledger.pending

    @property
    def extremes(self) -> ExtremesByName:
        return self.ledger.extremes()

    @property
    def trial_count(self) -> int:
        return len(self.search.sites.trials)

    @property
    def budget_used(self) -> int:
        return self.trial_count - len(self.ledger.imported)

    @property
    def has_new_trials(self) -> bool:
        is_over = self.search.exhausted or self._has_reached_target()
        return self.budget_used < self.max_trials and not is_over

    def x(self, trial_id: int) -> list[float]:
        own = self.ledger.own_x.get(trial_id)
        return own or self.space.setting(self.search.sites[trial_id].point)

    def as_corrected(self, trial_id: int, x: list[float]) -> list[float]:
        """Return what an old sheet gives for a trial, with each `so_far` as it is today."""
        corrected = list(x)
        for column, was, now, trials in self._past.corrections:
            if trial_id <= trials and x[column] == was:
                corrected[column] = now
        return corrected

    def told(self, trial_id: int) -> tuple[float | None, dict[str, float]]:
        """The value as it was told, None for a failure; and the outcomes."""
        return self.ledger.value(trial_id), self.ledger.outcomes.get(trial_id, {})

    def is_outside(self, trial_id: int) -> bool:
        return trial_id in self.search.sites.outside

    def is_excursion(self, trial_id: int) -> bool:
        return self.ledger.is_descending and trial_id in self.ledger.vertices

    def has_turned_unsafe(self, trial: TrialRecord) -> bool:
        """Return whether the search wouldn't choose it again, after a crossing or an amendment."""
        is_older = bool(self._crossed_at) and (trial.asked_at or 0) <= self._crossed_at
        is_older = is_older or trial.id in self._past.were_out
        may_go = is_older and self._origin(trial) not in NEVER_WITHDRAWN
        return may_go and not self.search.is_known_safe(tuple(trial.point))

    def held_by(self, worker: str) -> list[TrialRecord]:
        """In the order in which they were handed out."""
        held = [trial for trial in self._allowed() if trial.worker == worker]
        return sorted(held, key=lambda trial: (trial.asked_at, trial.id))

    def unclaimed(self, now: float) -> list[TrialRecord]:
        """The user's repeats come first."""
        free = [trial for trial in self._allowed() if (trial.lease_expires_at or 0) <= now]
        repeats = {*self.course.repeats}
        return sorted(free, key=lambda trial: (trial.id not in repeats, trial.id))

    def start_trial(
        self, conditions: Conditions | None = None, held: Mapping[int, float] | None = None
    ) -> TrialRecord | None:
        """`held` has the user's own digits of the settings that the conditions hold."""
        try:
            proposal = self.search.propose(conditions) if self.has_new_trials else None
        except Exception as error:
            raise SearchError from error
        if proposal is None:
            return None
        x = self.space.setting(proposal.point)
        if held:
            x, self.course.has_own_digits = [held.get(i, at) for i, at in enumerate(x)], True
        return TrialRecord(proposal.trial, list(proposal.point), x, proposal.origin)

    def put(self, *trials: TrialRecord) -> None:
        """Take new or changed trials, which are `unsaved` until they are written."""
        for trial in trials:
            self.unsaved[trial.id] = trial
            self._enter(trial)
        self.search.record_all(self._readings(trials))

    def stop_reason(self) -> StopReason | None:
        if self._has_reached_target():
            is_repeating = any(trial.id in self.course.repeats for trial in self._allowed())
            if not is_repeating:
                return "target"
        elif not self.has_new_trials and {t.id for t in self._allowed()} <= {*self.course.stranded}:
            return "exhausted" if self.search.exhausted else "max_trials"
        return "stopped" if self.stopped else None

    def control(self) -> dict[str, object]:
        return {
            "max_trials": self.max_trials,
            "paused": self.paused,
            "stopped": self.stopped,
            "search": self.search.control(),
            **self.course.saved(),
        }

    def restore(
        self, trials: Sequence[TrialRecord], cuts: Sequence[int], control: dict[str, Any]
    ) -> None:
        """Apply what was stored since this state was last equal to it. Nothing is selected."""
        self.course = Course(**deepcopy(control.get("course", {})))
        for trial in trials:
            self._enter(trial)
        proposals = (
            Proposal(trial.id, tuple(trial.point), self._origin(trial)) for trial in trials
        )
        self.search.restore(proposals, self._readings(trials), cuts, control["search"])
        self.max_trials = control["max_trials"]
        self.paused, self.stopped = control["paused"], control["stopped"]

    def _allowed(self) -> Iterator[TrialRecord]:
        """Yield the pending trials that no amendment has forbidden."""
        return (trial for trial in self.pending.values() if not trial.outside)

    def _has_reached_target(self) -> bool:
        target = self.definition.target
        best = None if target is None else self.search.best()
        return (
            target is not None and best is not None and best.value <= self.definition.loss(target)
        )

    def _origin(self, trial: TrialRecord) -> Origin:
        if trial.origin == "step" and self._safe_indices and trial.id in self._past.were_out:
            return "user" if trial.outside else "model"  # Under new limits it may not lead back.
        is_given = trial.id <= self._past.inherited and trial.id not in self._past.were_out
        return "user" if is_given or trial.outside else trial.origin

    def _enter(self, trial: TrialRecord) -> None:
        self.ledger.enter(trial)
        if trial.outside:
            self.search.sites.outside.add(trial.id)
        if self._safe_indices and trial.status != "pending":
            excess = limits.excess(self.definition, trial)
            if not (excess and all(excess[index] <= 0 for index in self._safe_indices)):
                times = [change["corrected_at"] for change in trial.corrections or []]
                self._crossed_at = max(self._crossed_at, trial.told_at or 0, *times)
        is_own = trial.origin in ("user", "replicate") or trial.id <= self._past.inherited
        if is_own or self.course.has_own_digits:
            self.ledger.own_x[trial.id] = trial.x
        if self.has_moves:
            self.ledger.tellers[trial.id] = trial.worker

    def _readings(self, trials: Iterable[TrialRecord]) -> Iterator[Reading]:
        definition, has_front = self.definition, self.definition.has_front
        for trial in trials:
            if trial.status == "pending" and not trial.outside:
                continue
            has_more = definition.drift or trial.actual or trial.readings or trial.corrections
            is_odd = trial.outside or (trial.value is None and trial.status == "completed")
            if has_front or has_more or is_odd or trial.error is not None:
                self.search.describe(trial.id, detail := self._detail(trial))
                if detail.is_blank:
                    yield Reading(trial.id, FAILED)
                    continue
            yield Reading(trial.id, self._reading(trial), limits.excess(definition, trial))

    def _reading(self, trial: TrialRecord) -> float:
        if trial.status == "failed":
            return FAILED
        if trial.value is None or self.definition.has_several:
            return 0.0  # the search goes by its scores
        return self.definition.loss(trial.value)

    def _detail(self, trial: TrialRecord) -> Detail:
        position = self.space.position(tuple(trial.point), trial.actual) if trial.actual else None
        former: tuple[float, ...] = ()
        is_unread = trial.value is None and not self.definition.has_several
        if trial.status == "pending" or (is_unread and trial.status == "completed"):
            return Detail(is_blank=True)
        if trial.outside:
            if (found := whereabouts(self.definition, self.space, trial)) is None:
                return Detail(is_blank=True)
            position, former = found
        readings = trial.readings or [0.0]
        halves = [at / 2 for at in readings]  # so that their spread can't overflow
        scatter = min(2 * stdev(halves), sys.float_info.max) if readings[1:] else 0.0
        goals = self.definition.objectives if self.definition.has_front else None
        read = trial.outcomes if trial.status == "completed" else None
        scores = tuple(o.sign * (read or {}).get(o.name, math.nan) for o in goals or ())
        told_at = (trial.told_at or 0.0) * self.definition.drift
        return Detail(
            trial.error, len(readings), position, scatter, scores if read else (), told_at, former
        )


def whereabouts(definition: Definition, space: Space, trial: TrialRecord) -> Whereabouts | None:
    """Return where a trial outside the space was measured, or None if that is too far to matter."""
    indices = {p.name: range(len(p.labels)) for p in definition.parameters if p.choices}
    actual = {n: at for n, at in (trial.actual or {}).items() if at in indices.get(n, [at])}
    return space.whereabouts(place_of(definition, trial.x, actual))


def _start(definition: Definition, space: Space) -> dict[int, float]:
    if not definition.start:
        return {}
    try:
        start = space.checked(Settings(definition).some(definition.start))
    except ValueError as error:
        raise ValueError(f"'start': {error}") from error
    for index, parameter in enumerate(definition.parameters):
        if parameter.max_move and parameter.scale().axis.steps and index not in start:
            raise ValueError(f"'start' lacks '{parameter.name}', whose moves must begin somewhere")
        if parameter.max_move:
            start.setdefault(index, parameter.scale().setting(0))
    return start


def _new_search(definition: Definition, past: Past) -> Search:
    lattice = past.space.lattice
    if definition.strategy == "diagonal":
        return DiagonalSearch(lattice, definition.epsilon)
    if definition.has_front:
        goals = [
            Goal(
                o.match,
                None if o.worst is None else o.loss(o.worst),
                o.weight,
                definition.noise_of(o),
            )
            for o in definition.objectives or ()
        ]
        return FrontSearch(
            lattice,
            definition.epsilon,
            goals,
            limits.noises(definition),
            definition.scope,
            limits.safe_indices(definition),
            past.relatives,
            past.inherited,
        )
    return HybridSearch(
        lattice,
        definition.epsilon,
        definition.noise or 0.0,
        tolerance=definition.tolerance or 0.0,
        limit_noises=limits.noises(definition),
        scope=definition.scope,
        safe_limits=limits.safe_indices(definition),
        drift=definition.drift,
        relatives=past.relatives,
        inherited=past.inherited,
    )
