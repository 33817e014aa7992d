"""What becomes of each row. It is all planned first, so a dry run and a real one can't differ."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import starmap

from diagopt.fields import MAX_PAGE
from diagopt.sessions.errors import ConflictError, RefusalError
from diagopt.sessions.imports import matching
from diagopt.sessions.imports.earlier import Additions, KnownRowError, LeftOutError
from diagopt.sessions.imports.locating import Located, LocatedRow
from diagopt.sessions.imports.rounding import SheetRow
from diagopt.sessions.loop import odd_values, results, rules
from diagopt.sessions.loop.cautions import Cautions
from diagopt.sessions.loop.dispatch import out_of_reach
from diagopt.sessions.loop.odd_values import Measurement
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.imports import (
    Action,
    EarlierTrial,
    Imported,
    RowAsRead,
    Skipped,
    StoredResult,
)
from diagopt.sessions.schemas.requests import Correct, Result, finite
from diagopt.storage import TrialRecord

_NEEDS_HYBRID = (
    "the strategy 'diagonal' asks only its own vertices, so it can't take earlier data or guesses"
)
_TOLD_FIELDS = ("outcomes", "actual", "metadata", "error", "failed")


class Intake:
    """A row that can't be used is reported, and doesn't keep the others out."""

    def __init__(self, state: SessionState, rows: Sequence[LocatedRow], now: float = 0.0) -> None:
        self._state, self._rows, self._now = state, rows, now
        self._cautions = Cautions(state.definition)
        self._matches = matching.match(state, {n: r for n, r in rows if not isinstance(r, str)})
        if state.definition.strategy != "hybrid" and not self._matches.trials:
            detail = f"No row is for a trial of this session, and {_NEEDS_HYBRID}. Use 'hybrid'."
            raise ConflictError("needs_hybrid", detail)
        self._additions = Additions(state, self._matches.trials.values())
        self.trials = dict(self._matches.trials)
        """By row, the trial that it is for or that it adds."""
        self._told: dict[int, TrialRecord] = {}
        self._supplied: dict[int, dict[str, float]] = {}
        self._measurements: list[Measurement] = []
        self._contradicted: dict[int, int] = {}  # the trial, by row
        self._verdicts = [self._judge(number, row) for number, row in rows]
        odd_values.check(state.definition, state.extremes, self._measurements, self._cautions)

    def apply(self, stored: Callable[[int], TrialRecord] | None = None) -> None:
        """`stored` gives a told trial whole."""
        for trial, outcomes in self._supplied.items():
            assert stored
            request = Correct(outcomes=dict(outcomes), reason="filled in later, in a sheet")
            rules.correct(self._state, stored(trial), request, self._now)
        self._state.put(*self._told.values())
        self._additions.apply()

    def reply(self, with_rows: bool = False) -> Imported:
        counts = Counter(action for action, _ in self._verdicts)
        judged = list(zip(self._rows, self._verdicts, strict=True))
        state, warnings = self._state, self._cautions.summary()
        warnings += out_of_reach(state.definition, self._told.values(), state.pending.values())
        for odd in (odd for warning in warnings for odd in warning.values or ()):
            if odd.trial and odd.trial > self._state.trial_count:
                odd.trial = None  # a dry run has added no trial
        return Imported(
            told=counts["told"],
            added=counts["added"],
            queued=counts["queued"],
            still_out=counts["still_out"] or None,
            skipped=[Skipped(row=n, reason=reason) for (n, _), (_, reason) in judged if reason],
            warnings=warnings or None,
            rows=[self._as_read(*row, *end) for row, end in judged[:MAX_PAGE]]
            if with_rows
            else None,
        )

    def _judge(self, number: int, row: Located | str) -> tuple[Action, str | None]:
        try:
            if isinstance(row, str):
                raise LeftOutError(row)
            action = self._take(number, row)
        except (LeftOutError, RefusalError) as reason:
            if isinstance(reason, LeftOutError) and reason.differs_from:
                self._contradicted[number] = self.trials[number] = reason.differs_from
            elif isinstance(reason, KnownRowError):
                self.trials[number] = reason.trial
            return "skipped", str(reason)
        self._warn(number, row, action)
        return action, None

    def _take(self, number: int, row: Located) -> Action:
        content, trial = row.content, self._matches.trials.get(number)
        if reason := self._matches.refusals.get(number):
            raise LeftOutError(reason)
        if content.is_guess and finite(content.outcomes):
            raise LeftOutError("it has outcomes, but no value; fill that in, or write 'failed'")
        if trial is None and self._state.definition.strategy != "hybrid":
            raise LeftOutError(f"it is not a pending trial, and {_NEEDS_HYBRID}")
        if trial is None:
            added = self.trials[number] = self._additions.add(row)
            told, is_exported = (content.measured, finite(content.outcomes)), bool(content.told_at)
            self._measurements.append(Measurement(*told, added, number, is_exported=is_exported))
            return "queued" if content.is_guess else "added"
        if trial not in self._state.pending:
            self._compare(number, row, trial)
            supplied, objectives = self._supplied[trial], self._state.definition.objectives
            value = supplied.get(objectives[0].name) if objectives else None
            self._measurements.append(Measurement(value, supplied, trial, number))
        elif content.is_guess:
            return "still_out"
        elif trial in self._told:
            raise LeftOutError(f"it repeats another row for trial {trial}")
        else:
            self._tell(content, trial)
            told = self._told[trial].value, self._told[trial].outcomes
            self._measurements.append(Measurement(*told, trial, number))
        return "told"

    def _tell(self, row: EarlierTrial, trial: int) -> None:
        fields = {name: getattr(row, name) for name in _TOLD_FIELDS}
        fields |= {"readings": row.readings} if row.finite_readings else {"value": row.measured}
        result = Result.model_construct(id=trial, **fields)
        unheard = Cautions(self._state.definition)  # `_warn` gives them by row
        self._told |= results.complete(self._state, [result], row.worker, self._now, unheard)

    def _compare(self, number: int, row: Located, trial: int) -> None:
        """A row for a told trial can only supply outcomes that were not read."""
        state, content, ledger = self._state, row.content, self._state.ledger
        (value, outcomes), read = state.told(trial), finite(content.outcomes) or {}
        if not content.is_guess and self._contradicts(content, trial):
            told = _spelt(value, outcomes, ledger.actuals.get(trial))
            if trial in ledger.originals and matching.has_value_of(state, row, trial):
                raise LeftOutError(f"trial {trial} has since been corrected to {told}, which stays")
            self._cautions.note("result_differs", ["the result"], f"row {number} (trial {trial})")
            raise LeftOutError(
                f"trial {trial} already has a result, {told}, but this row says "
                f"{_spelt(content.measured, read, finite(content.actual))}. To replace it, correct "
                "the trial",
                trial,
            )
        known = outcomes.keys() | ledger.former_outcomes.get(trial, set())
        new = {name: at for name, at in read.items() if name not in known}
        if not new or trial in ledger.failed:
            raise LeftOutError(f"it is already in the session, as trial {trial}")
        self._supplied[trial] = new

    def _contradicts(self, row: EarlierTrial, trial: int) -> bool:
        state = self._state
        (value, outcomes), actual = state.told(trial), state.ledger.actuals.get(trial, {})
        pairs = [(at, outcomes.get(name, at)) for name, at in (finite(row.outcomes) or {}).items()]
        pairs += [
            (at, actual.get(name, math.nan)) for name, at in (finite(row.actual) or {}).items()
        ]
        if row.measured is not None and value is not None:
            pairs.append((row.measured, value))
        is_same_kind = results.is_completed(state.definition, row) != (trial in state.ledger.failed)
        return not (is_same_kind and all(starmap(matching.is_same_reading, pairs)))

    def _warn(self, number: int, row: Located, action: Action) -> None:
        content, place, matches = row.content, f"row {number}", self._matches
        if results.is_completed(self._state.definition, content):
            needed = dict.fromkeys(self._state.definition.outcome_names) | (content.outcomes or {})
            if (trial := matches.trials.get(number)) in self._supplied:
                needed |= self._state.told(trial)[1]
            asked = self._state.x(matches.trials[number]) if action == "told" else None
            self._cautions.check(place, content, needed, content.actual, asked)
        for code, cell in content.doubts if isinstance(content, SheetRow) else ():
            self._cautions.note(code, [cell], place)
        if action == "added" and row.is_outside:
            self._cautions.note("kept_as_outside", ["the settings"], place)
        if action == "told" and number in matches.coarse:
            self._cautions.note("few_digits", ["the settings"], place)
        if action in ("added", "queued") and number in matches.lookalikes:
            self._cautions.note(
                "near_a_trial", ["the settings"], f"{place} (trial {matches.lookalikes[number]})"
            )

    def _as_read(
        self, number: int, row: Located | str, action: Action, reason: str | None
    ) -> RowAsRead:
        shown = RowAsRead(row=number, action=action, reason=reason)
        if not isinstance(row, str):
            content, definition = row.content, self._state.definition
            shown.id, shown.value = self._matches.trials.get(number), content.measured
            shown.parameters = definition.named(row.given)
            shown.failed = (
                not (content.is_guess or results.is_completed(definition, content)) or None
            )
            shown.outcomes, shown.actual = finite(content.outcomes), finite(content.actual)
            shown.readings, shown.error = content.finite_readings, content.finite_error
            shown.metadata = content.metadata
            if row.off_level and shown.id is None and not isinstance(row.place, str):
                shown.parameters = definition.named(row.place[1])
                shown.actual = None if content.is_guess else row.off_level | (shown.actual or {})
        if trial := self._contradicted.get(number):
            value, outcomes = self._state.told(trial)
            actual = self._state.ledger.actuals.get(trial)
            shown.differs_from = StoredResult(
                id=trial, value=value, outcomes=outcomes or None, actual=actual
            )
        return shown


def _spelt(value: float | None, outcomes: dict[str, float], actual: dict[str, float] | None) -> str:
    others = {name: at for name, at in outcomes.items() if len(outcomes) > 1 or at != value}
    return results.spell(value, others) + (f" at {actual}" if actual else "")
