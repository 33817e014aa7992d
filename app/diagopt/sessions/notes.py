"""What people write beside their measurements."""

from operator import attrgetter

from diagopt.sessions.lookup import find
from diagopt.sessions.loop.results import require_trial
from diagopt.sessions.schemas.replies import NotePage, NoteReply
from diagopt.sessions.schemas.requests import NewNote
from diagopt.sessions.views.paging import page_of
from diagopt.storage import NoteRecord, Transaction

_REPEAT_SECONDS = 3600  # as long as a `Client` tries again


def add(transaction: Transaction, session_id: str, request: NewNote) -> tuple[NoteReply, bool]:
    """The note, and whether it is new: the same again, straight after it, is a repeat."""
    record, now = find(transaction, session_id, request.key, lock=True), transaction.now()
    require_trial(record.trial_count, request.trial or 0)
    last = transaction.last_note(record)
    is_same = last and (last.text, last.trial) == (request.text, request.trial)
    if last and is_same and now - last.created_at < _REPEAT_SECONDS:
        return NoteReply(**vars(last)), False
    note = NoteRecord(last.id + 1 if last else 1, request.text, request.trial, now)
    transaction.add_note(record, note)
    return NoteReply(**vars(note)), True


def page(transaction: Transaction, session_id: str, after: int, limit: int) -> NotePage:
    found = transaction.notes(find(transaction, session_id), after, limit + 1)
    found, last = page_of(found, limit, attrgetter("id"))
    return NotePage(notes=[NoteReply(**vars(note)) for note in found], next_after=last)
