"""Searching the sessions for words."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from diagopt.fields import MAX_TRIALS
from diagopt.reading.table import folded
from diagopt.storage import SessionRecord, Transaction

_AT_ONCE = 200


def matching(transaction: Transaction, search: str, after: str, most: int) -> list[SessionRecord]:
    """Return the sessions that have each of the words, in their id, definition or notes."""
    if not (words := folded(search).split()):
        return transaction.sessions(after, most)

    def has_all(record: SessionRecord) -> bool:
        own = folded("\n".join(_texts([record.id, record.progress["status"], record.definition])))
        if not (lacking := [word for word in words if word not in own]):
            return True
        notes = folded("\n".join(note.text for note in transaction.notes(record, 0, MAX_TRIALS)))
        return all(word in notes for word in lacking)

    return list(islice(filter(has_all, _all(transaction, after)), most))


def _all(transaction: Transaction, after: str) -> Iterator[SessionRecord]:
    while some := transaction.sessions(after, _AT_ONCE):
        yield from some
        after = some[-1].id


def _texts(content: Any) -> Iterator[str]:
    if isinstance(content, str):
        yield content
    elif isinstance(content, dict | list):
        for part in content.values() if isinstance(content, dict) else content:
            yield from _texts(part)
