"""Who may work on a session when. No rule and no search runs inside a write transaction."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from diagopt.sessions.errors import RefusalError
from diagopt.sessions.keeping.cache import Cache, Slot
from diagopt.sessions.keeping.loaded import Loaded, OvertakenError
from diagopt.sessions.lookup import find, require_key
from diagopt.sessions.loop.state import SessionState
from diagopt.storage import BusyError, Database

Reply = TypeVar("Reply")

PATIENCE_SECONDS = 20
_ATTEMPTS = 5


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._cache = Cache()

    @contextmanager
    def reading(self, session_id: str, key: str | None = None) -> Iterator[SessionState]:
        with self.looking(session_id, key) as loaded:
            yield loaded.state

    @contextmanager
    def looking(self, session_id: str, key: str | None = None) -> Iterator[Loaded]:
        """Yield the session as it is stored, for a caller that changes nothing."""
        with self._cache.slot(session_id, PATIENCE_SECONDS) as slot:
            loaded, _ = self._refresh(slot, session_id)
            require_key(loaded.record, key)
            yield loaded

    def change(
        self, session_id: str, key: str | None, rule: Callable[[Loaded, float], Reply]
    ) -> Reply:
        def act(loaded: Loaded, now: float) -> Reply:
            reply = rule(loaded, now)
            loaded.save(self.database)
            return reply

        return self.exclusively(session_id, key, act)

    def exclusively(
        self,
        session_id: str,
        key: str | None,
        act: Callable[[Loaded, float], Reply],
        patience: float = PATIENCE_SECONDS,
    ) -> Reply:
        """Lock the session, catch up, and act at the database's time. `act` ends with a `save`.

        After any failure but a refusal, the session is loaded afresh.
        """
        deadline = time.monotonic() + patience
        with self._cache.slot(session_id, patience) as slot:
            if slot.loaded is None:  # a long load must not hold other processes up
                self._refresh(slot, session_id)
            with self.database.holding(session_id, max(deadline - time.monotonic(), 1)):
                for _ in range(_ATTEMPTS):
                    loaded, now = self._refresh(slot, session_id)
                    require_key(loaded.record, key)
                    slot.loaded = None
                    try:
                        reply = act(loaded, now)
                    except OvertakenError:
                        continue
                    except RefusalError:
                        slot.loaded = loaded
                        raise
                    slot.loaded = loaded
                    return reply
        raise BusyError

    def forget(self, session_id: str) -> None:
        self._cache.drop(session_id)

    def _refresh(self, slot: Slot, session_id: str) -> tuple[Loaded, float]:
        loaded, slot.loaded = slot.loaded, None
        if loaded:
            with self.database.glance() as transaction:
                if transaction.version(session_id) == loaded.record.version:
                    slot.loaded = loaded
                    return loaded, transaction.now()
        with self.database.read() as transaction:
            record = find(transaction, session_id)
            if loaded is None or not loaded.catch_up(transaction, record):
                loaded = Loaded.load(transaction, record)
            slot.loaded = loaded
            return loaded, transaction.now()
