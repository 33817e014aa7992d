"""The one door to sessions. A change has committed when its method returns."""

import logging
import secrets
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from diagopt.sessions import amending, creation, notes, trash, uploading
from diagopt.sessions.imports.locating import NumberedRow, Upload
from diagopt.sessions.keeping.loaded import Loaded
from diagopt.sessions.keeping.store import Store
from diagopt.sessions.lookup import find
from diagopt.sessions.loop import rules
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas import replies
from diagopt.sessions.schemas.definition import Definition, SomeSettings
from diagopt.sessions.schemas.imports import CandidatesAdded, Imported, Skipped
from diagopt.sessions.schemas.insight import Insight, Predictions, Surface
from diagopt.sessions.schemas.new_session import Amendment, NewSession
from diagopt.sessions.schemas.replies import SessionReply, TrialReply, TurnReply
from diagopt.sessions.schemas.requests import (
    Ask,
    Correct,
    Keyed,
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
from diagopt.storage import Database

Shown = TypeVar("Shown")

_log = logging.getLogger("diagopt")


class Sessions:
    def __init__(self, database: Database) -> None:
        self._database, self._store = database, Store(database)
        self._turns, self._studies = Turns(self._store), Studies(database)

    def create(self, request: NewSession, like: str | None = None) -> tuple[SessionReply, bool]:
        """The session, and whether it is new."""
        session_id = request.id or secrets.token_hex(6)
        is_new, cautions = creation.create(self._database, session_id, request, like)
        if is_new:
            _log.info("Session %s is created.", session_id)
        return self.get(session_id).model_copy(update={"warnings": cautions or None}), is_new

    def check(self, request: NewSession, like: str | None = None) -> replies.Checked:
        definition, cautions = creation.check(self._database, request, like)
        changes = (
            amending.differences(self._show(lists.definition, like), definition) if like else None
        )
        return replies.Checked(warnings=cautions, changes=changes)

    def amend(
        self, session_id: str, request: Amendment, dry_run: bool = False, adds: bool = False
    ) -> replies.Amended:
        """With `adds`, the request's candidates join those that the session has."""
        if dry_run:
            return amending.preview(self._store, session_id, request, adds)
        reply = amending.apply(self._store, session_id, request, adds)
        _log.info("Session %s is amended. Changes: %d.", session_id, len(reply.changes))
        return reply

    def add_candidates(
        self,
        session_id: str,
        read: Callable[[Definition], tuple[list[Any], list[Skipped]]],
        dry_run: bool = False,
    ) -> CandidatesAdded:
        before = self.get(session_id)
        rows, skipped = read(before)
        request = Amendment(key=before.key, candidates=rows) if rows else Amendment(key=before.key)
        after = self.amend(session_id, request, dry_run, adds=True)
        old, new = (
            one.candidate_list.count if one.candidate_list else 0 for one in (before, after)
        )
        return CandidatesAdded(
            added=new - old,
            total=new,
            skipped=skipped,
            changes=after.changes,
            warnings=after.warnings,
        )

    def candidates(self, session_id: str, after: int, limit: int) -> replies.CandidatePage:
        return self._show(lists.candidates, session_id, after, limit)

    def add_trials(
        self, session_id: str, read: Callable[[Definition], list[NumberedRow]], **options: bool
    ) -> Imported:
        """Take in rows that need neither the session's key nor comments, as `upload` does."""
        return self.upload(session_id, lambda definition, _: Upload(read(definition)), **options)

    def upload(
        self,
        session_id: str,
        read: uploading.Reader,
        *,
        dry_run: bool = False,
        to_levels: bool = False,
        is_exact: bool = False,
    ) -> Imported:
        options = uploading.Options(dry_run, to_levels, is_exact)
        return uploading.upload(self._store, session_id, read, options)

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
            trial = rules.release(
                loaded.state, loaded.trial(self._database, trial_id), request.worker
            )
            return TrialReply.of(trial, loaded.state.definition)

        return self._store.change(session_id, request.key, act)

    def correct(self, session_id: str, trial_id: int, request: Correct) -> TrialReply:
        def act(loaded: Loaded, now: float) -> tuple[float | None, TrialReply]:
            trial = loaded.trial(self._database, trial_id)
            corrected = rules.correct(loaded.state, trial, request, now)
            return trial.value, TrialReply.of(corrected, loaded.state.definition)

        was, trial = self._store.change(session_id, request.key, act)
        _log.info("Trial %d of %s was %s, and is %s.", trial_id, session_id, was, trial.value)
        return trial

    def repeat(self, session_id: str, trial_id: int, request: Keyed) -> tuple[TrialReply, bool]:
        """Return the trial that will measure the setting again, and whether it is new."""

        def act(loaded: Loaded, _: float) -> tuple[TrialReply, bool]:
            trial, is_new = rules.repeat(loaded.state, loaded.trial(self._database, trial_id))
            return TrialReply.of(trial, loaded.state.definition), is_new

        return self._store.change(session_id, request.key, act)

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

    def page(self, after: str, limit: int, search: str = "") -> replies.SessionPage:
        return self._show(lists.sessions, after, limit, search)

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

    def front(
        self,
        session_id: str,
        after: int,
        limit: int,
        fixed: SomeSettings | None = None,
        others: SomeSettings | None = None,
    ) -> replies.Front:
        """Those of the `others` that name a parameter count as `fixed` too."""
        with self._store.reading(session_id) as state:
            names = {parameter.name.casefold() for parameter in state.definition.parameters}
            named = {name: at for name, at in (others or {}).items() if name.casefold() in names}
            reply = front.front(state, after, limit, named | (fixed or {}))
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
