"""Sessions and trials as they are stored. None of this loads a search."""

from collections import Counter
from operator import attrgetter

from diagopt.sessions.editions import Editions
from diagopt.sessions.editions.candidate_lists import rows_of
from diagopt.sessions.lookup import definition_of, find
from diagopt.sessions.loop.rules import on_worklist
from diagopt.sessions.schemas import replies
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import Deleted, Hold, SessionReply, TrialReply
from diagopt.sessions.views.finding import matching
from diagopt.sessions.views.paging import page_of
from diagopt.sessions.views.worklist import Worklist
from diagopt.storage import SessionRecord, Transaction

_ID = attrgetter("id")


def session(transaction: Transaction, session_id: str) -> SessionReply:
    return describe(transaction, find(transaction, session_id))


def definition(transaction: Transaction, session_id: str) -> Definition:
    record = find(transaction, session_id)
    return definition_of(record).model_copy(update={"max_trials": record.progress["max_trials"]})


def sessions(transaction: Transaction, after: str, limit: int, search: str) -> replies.SessionPage:
    found, last = page_of(matching(transaction, search, after, limit + 1), limit, _ID)
    shown = [describe(transaction, record) for record in found]
    return replies.SessionPage(sessions=shown, next_after=last)


def trash(transaction: Transaction, after: str, limit: int) -> replies.TrashPage:
    found, last = page_of(transaction.trash(after, limit + 1), limit, attrgetter("uid"))
    return replies.TrashPage(sessions=list(map(_describe_deleted, found)), next_after=last)


def totals(transaction: Transaction) -> tuple[dict[str, int], dict[str, int]]:
    """How many sessions, and how many trials, have each status."""
    sessions = Counter(running=0, paused=0, finished=0)
    trials = Counter(completed=0, failed=0, pending=0)
    for progress in transaction.all_progress():
        sessions[progress["status"]] += 1
        trials.update(progress["counts"])
    return sessions, trials


def trials(transaction: Transaction, session_id: str, after: int, limit: int) -> replies.TrialPage:
    record = find(transaction, session_id)
    found, last = page_of(transaction.trials(record, after, limit + 1), limit, _ID)
    editions = Editions.of(transaction, record)
    shown = [TrialReply.of(trial, editions.present) for trial in editions.updated(found)]
    return replies.TrialPage(trials=shown, next_after=last)


def pending(
    transaction: Transaction, session_id: str, after: int, limit: int
) -> replies.PendingPage:
    record = find(transaction, session_id)
    is_any_out, editions = record.progress["counts"]["pending"], Editions.of(transaction, record)
    out = transaction.pending_trials(record, after, limit + 1) if is_any_out else []
    found, last = page_of(out, limit, _ID)
    holds = [
        Hold(**vars(trial), parameters=editions.present.named(trial.x))
        for trial in editions.updated(found)
    ]
    return replies.PendingPage(revision=record.revision, trials=holds, next_after=last)


def candidates(
    transaction: Transaction, session_id: str, after: int, limit: int
) -> replies.CandidatePage:
    editions = Editions.of(transaction, find(transaction, session_id))
    rows = list(rows_of(editions.candidates(), after, after + limit + 1))
    return replies.CandidatePage(
        candidates=rows[:limit], next_after=after + limit if rows[limit:] else None
    )


def worklist(transaction: Transaction, session_id: str, worker: str | None) -> Worklist:
    record = find(transaction, session_id)
    out = transaction.pending_trials(record, 0, record.progress["counts"]["pending"])
    editions = Editions.of(transaction, record)
    return Worklist(editions.present, on_worklist(editions.present, editions.updated(out), worker))


def describe(
    transaction: Transaction, record: SessionRecord, editions: Editions | None = None
) -> SessionReply:
    editions = editions or Editions.of(transaction, record)
    found = editions.updated(transaction.trials_by_id(record, record.progress["optimum_ids"]))
    optima = [vars(trial) | {"parameters": editions.present.named(trial.x)} for trial in found]
    rest = {"id": record.id, "key": record.uid, "created_at": record.created_at, "optima": optima}
    rest["amendments"] = record.amendments
    return SessionReply.model_validate(record.definition | record.progress | rest)


def _describe_deleted(record: SessionRecord) -> Deleted:
    named = {"id": record.deleted_id, "key": record.uid, "counts": record.progress["counts"]}
    return Deleted.model_validate(vars(record) | named)
