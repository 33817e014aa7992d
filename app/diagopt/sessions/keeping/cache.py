"""Loaded sessions, bounded in number and in size. Dropping one is always safe."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from diagopt.sessions.keeping.loaded import Loaded
from diagopt.storage import BusyError

_MAX_WAITING = 128  # for one session, so that threads are left for the others
_MAX_SESSIONS = 128
_MAX_TRIALS = 500_000


@dataclass
class Slot:
    loaded: Loaded | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)
    users: int = 0


class Cache:
    def __init__(self) -> None:
        self._slots: OrderedDict[str, Slot] = OrderedDict()
        self._lock = threading.Lock()

    @contextmanager
    def slot(self, session_id: str, seconds: float) -> Iterator[Slot]:
        """The session's slot, for this thread alone."""
        with self._lock:
            slot = self._slots.setdefault(session_id, Slot())
            self._slots.move_to_end(session_id)
            slot.users += 1
        try:
            if slot.users > _MAX_WAITING or not slot.lock.acquire(timeout=seconds):
                raise BusyError
            try:
                yield slot
            finally:
                slot.lock.release()
        finally:
            with self._lock:
                slot.users -= 1
                if slot.loaded is None and not slot.users:
                    del self._slots[session_id]
                self._evict()

    def drop(self, session_id: str) -> None:
        with self._lock:
            if session_id in self._slots and not self._slots[session_id].users:
                del self._slots[session_id]

    def _evict(self) -> None:
        """Drop the least recently used, but never the newest, however large."""
        sizes = {key: _size(slot.loaded) for key, slot in self._slots.items()}
        # One that is too large by itself doesn't count, or each look at another would reload it.
        for key in [key for key, size in sizes.items() if size > _MAX_TRIALS][-1:]:
            sizes[key] = 0
        total = sum(sizes.values())
        for key in list(sizes)[:-1]:
            if total <= _MAX_TRIALS and len(self._slots) <= _MAX_SESSIONS:
                return
            if not self._slots[key].users:
                total -= sizes[key]
                del self._slots[key]


def _size(loaded: Loaded | None) -> int:
    return loaded.record.trial_count if loaded else 0
