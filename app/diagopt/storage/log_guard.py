"""A second hold on the two locks by which SQLite knows that a write-ahead log is in use.

SQLite's own are gone as soon as the user's code reads the file. The next process to open the
database would then reset the log's index under us, and the next to close it would delete the log.
Only Linux has locks that outlast that, so elsewhere this does nothing.
"""

import os
import sys
import time
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path

from diagopt.storage.byte_locks import is_held_elsewhere, set_shared, take

# Both are part of SQLite's file format.
_SHARED_BYTE = 2**30 + 2  # in the database: every connection holds it
_INDEX_BYTE = 128  # in the -shm file: whoever finds it free resets that file

_spare: defaultdict[Path, list[int]] = defaultdict(list)
"""Descriptors that stay open, because to close them would drop another connection's locks."""


class LogGuard:
    def __init__(self, database: Path) -> None:
        self._database, self._index = database, Path(f"{database}-shm")
        self._held: dict[Path, tuple[int, int]] = {}

    def hold_database(self, seconds: float) -> None:
        self._hold(self._database, _SHARED_BYTE, seconds)

    def hold_index(self, seconds: float) -> None:
        """Only once a connection has read: a stale index must be reset first."""
        self._hold(self._index, _INDEX_BYTE, seconds)

    def has_company(self) -> bool:
        """Whether anybody else has the database open, under whatever name."""
        held = self._held.get(self._database)
        return held is not None and is_held_elsewhere(*held)

    def release(self) -> None:
        while self._held:
            path, (file, byte) = self._held.popitem()
            with suppress(OSError):
                set_shared(file, byte, False)
            _spare[path].append(file)

    def close(self) -> None:
        """Only while no connection of this process has the database open."""
        for path in (self._database, self._index):
            for file in _spare.pop(path, []):
                os.close(file)

    def after_fork(self) -> None:
        """A child shares its parent's locks for as long as it has these descriptors."""
        while self._held:
            os.close(self._held.popitem()[1][0])

    def _hold(self, path: Path, byte: int, seconds: float) -> None:
        if sys.platform != "linux":
            return
        try:
            file = _descriptor(path)
        except OSError:
            return
        self._held[path] = file, byte
        if not take(partial(set_shared, file, byte, True), time.monotonic() + seconds):
            _spare[path].append(self._held.pop(path)[0])


def _descriptor(path: Path) -> int:
    status = path.stat()
    with suppress(IndexError):
        while not os.path.samestat(status, os.fstat(file := _spare[path].pop())):
            os.close(file)
        return file
    return os.open(path, os.O_RDONLY)


def _close_spare() -> None:
    while _spare:
        for file in _spare.popitem()[1]:
            with suppress(OSError):
                os.close(file)


if sys.platform == "linux":
    os.register_at_fork(after_in_child=_close_spare)
