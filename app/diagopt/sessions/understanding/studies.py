"""The latest studies, so that a page's several requests fit one model."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager

from diagopt.sessions.editions import Editions
from diagopt.sessions.lookup import find
from diagopt.sessions.understanding import sample
from diagopt.sessions.understanding.study import Study
from diagopt.storage import Database, SessionRecord, Transaction

_MOST_KEPT = 8


class Studies:
    def __init__(self, database: Database) -> None:
        self._database, self._lock = database, threading.Lock()
        self._kept: OrderedDict[object, tuple[Study, threading.Lock]] = OrderedDict()

    @contextmanager
    def of(self, session_id: str, key: str | None = None) -> Iterator[Study]:
        """For this thread alone: others who want the same one wait for its fits."""
        with self._database.read() as transaction:
            record = find(transaction, session_id, key)
            entry = self._kept.get(record.version)
            entry = entry or (_new_study(transaction, record), threading.Lock())
        with self._lock:
            study, lock = self._kept.setdefault(record.version, entry)
            if len(self._kept) > _MOST_KEPT:
                self._kept.popitem(last=False)
        with lock:
            yield study


def _new_study(transaction: Transaction, record: SessionRecord) -> Study:
    editions = Editions.of(transaction, record)
    return Study(record, editions.updated(sample.read(transaction, record)), editions)
