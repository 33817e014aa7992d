"""The one door to sessions. A change has committed when its method returns."""

import logging
import secrets
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from diagopt.sessions import creation, notes, trash
from diagopt.sessions.imports import by_id, comments
from diagopt.sessions.imports.intake import Intake
from diagopt.sessions.imports.locating import NumberedRow, Upload, locate
from diagopt.sessions.keeping.loaded import Loaded
from diagopt.sessions.keeping.store import Store
from diagopt.sessions.lookup import definition_of, find
from diagopt.sessions.loop import results, rules
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas import replies
from diagopt.sessions.schemas.definition import Definition, SomeSettings
from diagopt.sessions.schemas.imports import Imported
from diagopt.sessions.schemas.insight import Insight, Predictions, Surface
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.replies import SessionReply, TrialReply, TurnReply
from diagopt.sessions.schemas.requests import (
    Ask,
    Correct,
    NewNote,
    Predict,
    Release,
    Restore,
    Resume,
    Tell,
)
from diagopt.sessions.turns import Turns
from diagopt.sessions.understanding import answers
from diagopt.sessions.understanding.studies import Studies
from diagopt.sessions.views import front, geometry, history, lists
from diagopt.sessions.views.worklist import Worklist
from diagopt.space import Space
from diagopt.storage import Database, TrialRecord

Shown = TypeVar("Shown")

_log = logging.getLogger("diagopt")


class Sessions:
    def __init__(self, database: Database) -> None:
        self._database, self._store = database, Store(database)
        self._turns, self._studies = Turns(self._store), Studies(database)

    def create(self, request: NewSession) -> tuple[SessionReply, bool]:
        """The session, and whether it is new."""
        session_id = request.id or secrets.token_hex(6)
        is_new, cautions = creation.create(self._database, session_id, request)
        if is_new:
            _log.info("Session %s is created.", session_id)
        return self.get(session_id).model_copy(update={"warnings": cautions or None}), is_new

    def check(self, request: NewSession) -> replies.Checked:
        return replies.Checked(warnings=creation.check(self._database, request))

    def add_trials(
        self, session_id: str, read: Callable[[Definition], list[NumberedRow]], **options: bool
    ) -> Imported:
        """Take in rows that need neither the session's key nor comments, as `upload` does."""
        return self.upload(session_id, lambda definition, _: Upload(read(definition)), **options)

    def upload(
        self,
        session_id: str,
        read: Callable[[Definition, str], Upload],
        *,
        dry_run: bool = False,
        to_levels: bool = False,
        is_exact: bool = False,
    ) -> Imported:
        """`read` gives the rows, for the session's definition and key.

        It runs before any lock is taken, since a file takes a while.
        """
        database, record = self._database, self._show(find, session_id)
        definition = definition_of(record)
        space = Space(definition.parameters, definition.constraints, is_stored=True)
        upload = read(definition, record.uid)
        whole = by_id.with_settings(database, record, definition, upload.rows)
        rows = locate(definition, space, whole, to_levels, is_exact)

        def act(loaded: Loaded, now: float) -> tuple[Imported, dict[int, int]]:
            intake = Intake(loaded.state, rows, now)
            intake.apply(partial(self._trial, loaded))
            return intake.reply(), intake.trials

        if dry_run:
            with self._store.reading(session_id, record.uid) as state:
                intake = Intake(state, rows)
                reply, trials = intake.reply(with_rows=True), intake.trials
        else:
            reply, trials = self._store.change(session_id, record.uid, act)
        kept = comments.keep(database, record, upload.comments, trials, dry_run)
        reply.warnings = [*(reply.warnings or ()), *kept] or None
        return reply

    def worklist(self, session_id: str, worker: str | None, hold: bool) -> Worklist:
        def act(loaded: Loaded, now: float) -> Worklist:
            trials = rules.take_for_worklist(loaded.state, worker, now)
            return Worklist(loaded.state.definition, trials, loaded.record.uid)

        if hold:
            return self._store.change(session_id, None, act)
        with self._database.read() as transaction:
            key = find(transaction, session_id).uid
            return lists.worklist(transaction, session_id, worker)._replace(key=key)

    def add_note(self, session_id: str, request: NewNote) -> tuple[replies.NoteReply, bool]:
        with self._database.write() as transaction:
            return notes.add(transaction, session_id, request)

    def notes(self, session_id: str, after: int, limit: int) -> replies.NotePage:
        return self._show(notes.page, session_id, after, limit)

    def predict(self, session_id: str, request: Predict) -> Predictions:
        with self._studies.of(session_id, request.key) as study:
            return answers.predictions(study, request.trials)

    def insight(
        self, session_id: str, objective: str | None = None, fixed: SomeSettings | None = None
    ) -> Insight:
        with self._studies.of(session_id) as study:
            return answers.insight(study, objective, fixed or {})

    def surface(
        self,
        session_id: str,
        across: int,
        up: int,
        objective: str | None = None,
        fixed: SomeSettings | None = None,
    ) -> Surface:
        with self._studies.of(session_id) as study:
            return answers.surface(study, across, up, objective, fixed or {})

    def ask(self, session_id: str, request: Ask) -> TurnReply:
        return self._turns.ask(session_id, request)

    def tell(self, session_id: str, request: Tell) -> TurnReply:
        return self._turns.tell(session_id, request)

    def release(self, session_id: str, trial_id: int, request: Release) -> TrialReply:
        def act(loaded: Loaded, _: float) -> TrialReply:
            trial = rules.release(loaded.state, self._trial(loaded, trial_id), request.worker)
            return TrialReply.of(trial, loaded.state.definition)

        return self._store.change(session_id, request.key, act)

    def correct(self, session_id: str, trial_id: int, request: Correct) -> TrialReply:
        def act(loaded: Loaded, now: float) -> tuple[float | None, TrialReply]:
            trial = self._trial(loaded, trial_id)
            corrected = rules.correct(loaded.state, trial, request, now)
            return trial.value, TrialReply.of(corrected, loaded.state.definition)

        was, trial = self._store.change(session_id, request.key, act)
        _log.info("Trial %d of %s was %s, and is %s.", trial_id, session_id, was, trial.value)
        return trial

    def pause(self, session_id: str) -> SessionReply:
        return self._control(session_id, rules.pause)

    def stop(self, session_id: str) -> SessionReply:
        return self._control(session_id, rules.stop)

    def resume(self, session_id: str, request: Resume) -> SessionReply:
        return self._control(session_id, lambda state: rules.resume(state, request.max_trials))

    def delete(self, session_id: str, key: str | None = None, purge: bool = False) -> None:
        trash.delete(self._database, session_id, key, purge)
        self._store.forget(session_id)
        _log.info("Session %s is %s.", session_id, "erased" if purge else "deleted, to the trash")

    def restore(self, key: str, request: Restore) -> SessionReply:
        session_id = trash.restore(self._database, key, request.id)
        _log.info("Session %s is restored.", session_id)
        return self.get(session_id)

    def erase(self, key: str) -> None:
        trash.erase(self._database, key)
        _log.info("The deleted session with the key %s is erased.", key)

    def get(self, session_id: str) -> SessionReply:
        return self._show(lists.session, session_id)

    def page(self, after: str, limit: int) -> replies.SessionPage:
        return self._show(lists.sessions, after, limit)

    def trash(self, after: str, limit: int) -> replies.TrashPage:
        return self._show(lists.trash, after, limit)

    def totals(self) -> tuple[dict[str, int], dict[str, int]]:
        return self._show(lists.totals)

    def trials(self, session_id: str, after: int, limit: int) -> replies.TrialPage:
        return self._show(lists.trials, session_id, after, limit)

    def pending(self, session_id: str, after: int, limit: int) -> replies.PendingPage:
        return self._show(lists.pending, session_id, after, limit)

    def history(self, session_id: str) -> replies.History:
        return self._show(history.history, session_id)

    def all_trials(self, session_id: str) -> Iterator[TrialReply]:
        """A page at a time, so that a slow reader holds neither memory nor a transaction."""
        after: int | None = 0
        while after is not None:
            page = self.trials(session_id, after, 1000)
            yield from page.trials
            after = page.next_after

    def front(self, session_id: str, after: int, limit: int) -> replies.Front:
        with self._store.reading(session_id) as state:
            reply = front.front(state, after, limit)
        return reply()

    def diagram(self, session_id: str, across: int, up: int) -> replies.Diagram:
        with self._store.reading(session_id) as state:
            return geometry.diagram(state, across, up)

    def boxes(self, session_id: str, after: int, limit: int) -> replies.BoxPage:
        with self._store.reading(session_id) as state:
            return geometry.boxes(state, after, limit)

    def bound(self, session_id: str, lipschitz: float) -> replies.Bound:
        with self._store.reading(session_id) as state:
            return geometry.bound(state, lipschitz)

    def _show(self, view: Callable[..., Shown], *arguments: Any) -> Shown:
        with self._database.read() as transaction:
            return view(transaction, *arguments)

    def _control(self, session_id: str, rule: Callable[[SessionState], None]) -> SessionReply:
        self._store.change(session_id, None, lambda loaded, _: rule(loaded.state))
        return self.get(session_id)

    def _trial(self, loaded: Loaded, trial_id: int) -> TrialRecord:
        results.require_trial(loaded.state.trial_count, trial_id)
        return loaded.trial(self._database, trial_id)
