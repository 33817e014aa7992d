"""A session in memory together with the revision that it equals, and how the two are kept so."""

import time
from typing import Any, Self

from diagopt.sessions.editions import Editions
from diagopt.sessions.loop import results, summary
from diagopt.sessions.loop.state import SessionState
from diagopt.storage import Database, SessionRecord, Transaction, TrialRecord
from diagopt.storage.records import AMENDED_FIELDS

_NUMBERS_PER_WRITE = 4000  # a few milliseconds of the write lock
_NUMBERS_PER_ROW = 16  # what a row costs apart from its parameters


class OvertakenError(Exception):
    """Someone else has decided for the session meanwhile, so what is in memory is void."""


class Loaded:
    def __init__(
        self, state: SessionState, record: SessionRecord, saved_cuts: int, editions: Editions
    ) -> None:
        self.state, self.record, self._saved_cuts = state, record, saved_cuts
        self._editions = editions
        self._amending: dict[str, Any] = {}

    @classmethod
    def load(cls, transaction: Transaction, record: SessionRecord) -> Self:
        editions = Editions.of(transaction, record)
        state, cuts = editions.new_state(), transaction.all_cuts(record)[editions.earlier_cuts :]
        trials = editions.updated(transaction.trials(record, 0, record.trial_count))
        state.restore(trials, cuts, record.control)
        return cls(state, record, len(cuts), editions)

    @classmethod
    def begin(cls, database: Database, state: SessionState, editions: Editions) -> Self:
        """A hidden session for a new state, whose trials are yet to be saved."""
        definition, progress = state.definition.model_dump(), summary.progress(state).model_dump()
        with database.write() as transaction:
            record = transaction.add_session(
                definition, progress, state.control(), editions.attached
            )
        return cls(state, record, 0, editions)

    def catch_up(self, transaction: Transaction, record: SessionRecord) -> bool:
        """Apply what was stored since. False if the record doesn't descend from this state."""
        cuts = transaction.cuts_since(self.record) if self._may_precede(record) else None
        if cuts is None:
            return False
        trials = self._editions.updated(transaction.trials_since(self.record, record))
        self.state.restore(trials, cuts, record.control)
        self.record, self._saved_cuts = record, self._saved_cuts + len(cuts)
        return True

    def amend(self, amended: SessionRecord, editions: Editions, state: SessionState) -> None:
        """Take another definition and its state. The next `save` commits them."""
        self.state, self._editions = state, editions
        self._saved_cuts = len(state.search.partition.cuts)
        self._amending = {name: getattr(amended, name) for name in AMENDED_FIELDS}

    def trial(self, database: Database, trial_id: int) -> TrialRecord:
        """Return a trial, from the database if it is told: those aren't kept whole in memory."""
        results.require_trial(self.state.trial_count, trial_id)
        if trial := self.state.pending.get(trial_id):
            return trial
        with database.read() as transaction:
            record = transaction.session(self.record.id)
            if record and self._may_precede(record):
                return self._editions.updated(transaction.trials_by_id(record, [trial_id]))[0]
        raise OvertakenError

    def save(self, database: Database) -> None:
        """Commit all changes as one. Results that were deposited meanwhile are taken in."""
        self._write_ahead(database)
        state, control = self.state, self.state.control()
        while (
            self._amending
            or state.unsaved
            or control != self.record.control
            or self._has_deposits()
        ):
            cuts, progress = state.search.partition.cuts, summary.progress(state).model_dump()
            changes = {"control": control, "progress": progress, "trial_count": state.trial_count}
            changes |= self._amending
            if self._advance(
                database, list(state.unsaved.values()), cuts[self._saved_cuts :], changes
            ):
                state.unsaved, self._saved_cuts, self._amending = {}, len(cuts), {}

    def _write_ahead(self, database: Database) -> None:
        """Store many new trials in short transactions. Nobody sees them until they are counted."""
        unsaved = self.state.unsaved
        size = _NUMBERS_PER_WRITE // (_NUMBERS_PER_ROW + len(self.state.definition.parameters))
        new = [number for number in unsaved if number > self.record.trial_count]
        for start in range(size, len(new), size):
            some = [unsaved.pop(number) for number in new[start : start + size]]
            while not self._advance(database, some, [], {}):
                pass
            time.sleep(0.001)  # a waiting thread gets the write lock before this one takes it back

    def _advance(
        self,
        database: Database,
        trials: list[TrialRecord],
        cuts: list[int],
        changes: dict[str, Any],
    ) -> bool:
        """False if deposits came first. Each completes a point that is out, so they run out."""
        successor = self.record.successor(**changes)
        with database.write() as transaction:
            is_written = transaction.advance(self.record, successor, trials, cuts)
        if is_written:
            self.record = successor
        else:
            self._take_deposits(database)
        return is_written

    def _take_deposits(self, database: Database) -> None:
        with database.read() as transaction:
            record = transaction.session(self.record.id)
            if (
                record is None
                or (record.uid, record.decided) != (self.record.uid, self.record.decided)
                or record.revision <= self.record.revision
                or transaction.cuts_since(self.record) is None
            ):
                raise OvertakenError
            deposited = self._editions.updated(transaction.trials_since(self.record, record))
        unsaved = self.state.unsaved
        for trial in deposited:
            mine = unsaved.get(trial.id)
            if mine and mine.status != "pending" and _result(mine) != _result(trial):
                raise OvertakenError
        self.state.put(*deposited)
        for trial in deposited:
            del unsaved[trial.id]
        self.record = record

    def _has_deposits(self) -> bool:
        """Then the stored summary was made without the search."""
        return self.record.stamp != self.record.decided

    def _may_precede(self, record: SessionRecord) -> bool:
        mine = self.record
        is_same = (mine.uid, mine.key) == (record.uid, record.key)
        is_same &= len(mine.amendments) == len(record.amendments)
        return is_same and mine.revision <= record.revision


def _result(trial: TrialRecord) -> tuple[object, ...]:
    return trial.value, trial.outcomes, trial.imported
