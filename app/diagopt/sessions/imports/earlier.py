"""Rows at settings of their own: earlier measurements, and the user's guesses."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from diagopt.search import Origin, Point
from diagopt.sessions.imports.locating import Located
from diagopt.sessions.loop import limits
from diagopt.sessions.loop.results import is_completed
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.sessions.schemas.requests import finite
from diagopt.storage import TrialRecord

RECORD_FIELDS = ("outcomes", "actual", "metadata", "worker", "asked_at", "told_at", "corrections")


class LeftOutError(Exception):
    def __init__(self, reason: str, differs_from: int | None = None) -> None:
        """`differs_from` is the told trial whose result the row contradicts."""
        super().__init__(reason)
        self.differs_from = differs_from


class KnownRowError(LeftOutError):
    def __init__(self, trial: int) -> None:
        super().__init__(f"it is already in the session, at the setting of trial {trial}")
        self.trial = trial


class Additions:
    """Nothing changes in the session until `apply`."""

    def __init__(self, state: SessionState, explained: Iterable[int]) -> None:
        """`explained` are the trials that other rows of the same file stand for."""
        self._state, self._sites, self._definition = state, state.search.sites, state.definition
        self._budget, self._count = state.max_trials - state.budget_used, state.trial_count
        others = set(explained) if self._definition.has_noise else set()
        result, passed_over = self._definition.result, others | state.pending.keys()
        self._readings = defaultdict[tuple[Point, object], list[int]](list)
        """The trials with each result at each point, the earliest last."""
        for trial, told in state.ledger.originals.items():
            if trial not in others:  # a file must not bring back what was corrected
                self._readings[self._sites[trial].point, result(*told)].append(trial)
        for site in reversed(self._sites.trials):
            if site.trial not in passed_over:
                self._readings[site.point, result(*state.told(site.trial))].append(site.trial)
        self._trials: dict[int, TrialRecord] = {}
        self._first_at: dict[Point, int] = {}

    def add(self, located: Located) -> int:
        """Returns the id that its trial will have."""
        if isinstance(located.place, str):
            raise LeftOutError(located.place)
        row, (point, x) = located.content, located.place
        trial = (
            self._check_outside(point, row)
            if located.is_outside
            else self._check_earlier(point, row)
        )
        if row.is_guess and self._budget <= 0:
            raise LeftOutError("max_trials is spent; raise it through resume")
        self._budget += bool(trial) - row.is_guess
        if trial is None:
            self._count += 1
            origin: Origin = "replicate" if self._is_repeat(point, row) else "user"
            trial = TrialRecord(self._count, list(point), x, origin, outside=located.is_outside)
            self._first_at.setdefault(point, trial.id)
        if not row.is_guess:
            trial = TrialRecord(**vars(trial) | _kept(located) | {"imported": True})
            limits.judged(
                self._definition, trial, row.measured, is_completed(self._definition, row)
            )
        self._trials[trial.id] = trial
        return trial.id

    def apply(self) -> None:
        search = self._state.search
        for trial in self._trials.values():
            if trial.id > self._state.trial_count:
                search.sites.outside.update([trial.id] * trial.outside)
                search.add(tuple(trial.point), trial.origin)
        self._state.put(*self._trials.values())

    def _is_repeat(self, point: Point, row: EarlierTrial) -> bool:
        """Return whether another session measured this setting again on purpose.

        With noise, every further reading is kept anyway.
        """
        site = self._sites.find(point)
        is_known = point in self._first_at or bool(site and site.trial)
        return row.origin == "replicate" and is_known and not self._definition.has_noise

    def _check_outside(self, point: Point, row: EarlierTrial) -> TrialRecord | None:
        """Such a setting is never asked, so it may have many results, but each only once."""
        reading = self._definition.result(row.measured, finite(row.outcomes))
        if same := self._readings[point, reading]:
            raise KnownRowError(same.pop() if self._definition.has_noise else same[-1])
        return None

    def _check_earlier(self, point: Point, row: EarlierTrial) -> TrialRecord | None:
        """Returns the guess that this row answers, if there is one that nobody has taken."""
        site = self._sites.find(point)
        if not (first := (site and site.trial) or self._first_at.get(point)):
            return None
        known = self._trials.get(first) or self._state.pending.get(first)
        reading = self._definition.result(row.measured, finite(row.outcomes))
        if row.is_guess:
            raise KnownRowError(first)
        if same := self._readings[point, reading]:
            # With noise, a setting may hold the same reading twice; each explains one row.
            raise KnownRowError(same.pop() if self._definition.has_noise else same[-1])
        if known and known.status == "pending" and known.asked_at is None:
            return known
        is_reading = self._definition.has_noise and is_completed(self._definition, row)
        if not (is_reading or self._is_repeat(point, row)):
            holder = "a row above" if first in self._trials else f"trial {first}"
            raise LeftOutError(
                f"{holder} already has a result for this setting. To replace it, correct it. To "
                'keep both, amend the session with "noise": "auto", and send the rows again',
                None if known else first,
            )
        return None


def _kept(located: Located) -> dict[str, Any]:
    row = located.content
    kept = {name: getattr(row, name) for name in RECORD_FIELDS}
    kept |= {"readings": row.finite_readings, "error": row.finite_error}
    actual = located.off_level | (finite(row.actual) or {})
    return kept | {"outcomes": finite(row.outcomes), "actual": actual or None}
