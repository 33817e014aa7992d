"""The parts of a definition that are too large for a session's row."""

import hashlib
import json
import time
from typing import Any

from diagopt.storage import Database, SessionRecord, Transaction


class Attachments:
    """Those of a stored session, for as long as the transaction lasts, and any new ones."""

    def __init__(self, transaction: Transaction, record: SessionRecord | None = None) -> None:
        self._transaction, self._record = transaction, record
        self._new: dict[str, str] = {}

    def __getitem__(self, name: str) -> Any:
        text = self._new.get(name)
        if text is None and self._record:
            text = self._transaction.attachment(self._record, name)
        if text is None:
            raise KeyError(name)
        return json.loads(text)

    def add(self, content: object) -> str:
        """Return the name under which it will be stored."""
        text = json.dumps(content, separators=(",", ":"))
        self._new[name := hashlib.sha256(text.encode()).hexdigest()] = text
        return name

    def write(self, database: Database, record: SessionRecord) -> None:
        """Store the new ones in short transactions. They mean nothing until a commit names them."""
        for name, text in self._new.items():
            with database.write() as transaction:
                transaction.attach(record, name, text)
            time.sleep(0.001)  # A waiting thread gets the write lock before this one takes it back.
