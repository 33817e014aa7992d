"""When an SQLite file is open, and whether it is still the file that was opened.

In the user's process it is open only while it is in use. At rest there is then no connection for a
fork to inherit, no lock for a copy to drop, and no log that must stay beside the file.
"""

import random
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Engine

from diagopt.storage import forks
from diagopt.storage.errors import BusyError, UnsafeDatabaseError
from diagopt.storage.file_locks import FileLocks
from diagopt.storage.log_guard import LogGuard

BUSY_SECONDS = 5
_OPENING_SECONDS = 20
_OTHER_NAME_SECONDS = 2  # a connection that is just opening has no log either


class SqliteFile:
    def __init__(self, path: Path, engines: list[Engine], stays_open: bool) -> None:
        self._path, self._engines, self._stays_open = path, engines, stays_open
        self._log, self._index = Path(f"{path}-wal"), Path(f"{path}-shm")
        self.locks, self._guard = FileLocks(Path(f"{path}-locks")), LogGuard(path)
        self.inode: int | None = None
        self._log_inodes: tuple[int | None, int | None] | None = None  # None while it is closed
        self._changing, self._users = threading.Lock(), 0
        self._is_inherited = False
        forks.register(self)

    @contextmanager
    def adopting(self) -> Iterator[None]:
        """For the first look at a file, which may be new or another program's."""
        self._require_own_connections()
        with forks.postponed():
            try:
                with self.locks.opening(_OPENING_SECONDS):
                    try:
                        self._hold_under_one_name()
                        self._guard.release()  # it would bar the change to write-ahead mode
                        yield
                        self.inode = _inode(self._path)
                    finally:
                        self._close_connections()
            finally:
                self.locks.close()

    @contextmanager
    def using(self) -> Iterator[None]:
        """The file is open within the block. Blocks may nest, and overlap between threads."""
        if self._is_inherited or not self._users:
            self._require_own_connections()
        with forks.postponed():
            try:
                with self._changing:
                    self._users += 1
                    self.require_in_place()
                    if self._log_inodes is None:
                        self._open()
                yield
            finally:
                with self._changing:
                    self._users -= 1
                    self._close_if_unused()

    def require_in_place(self) -> None:
        """SQLite goes on committing to a file that was deleted under it, and all that is lost."""
        if _inode(self._path) != self.inode:
            raise UnsafeDatabaseError("its file was moved, replaced or deleted")
        if self._log_inodes not in (None, (_inode(self._log), _inode(self._index))):
            raise UnsafeDatabaseError(
                "its -wal or -shm file was removed while in use, so it must be opened again"
            )

    def close(self) -> None:
        """It takes effect when the last use ends."""
        if not self._is_inherited:
            with forks.postponed(), self._changing:
                self._stays_open = False
                self._close_if_unused()

    def after_fork(self) -> None:
        self._is_inherited |= bool(self._users or self._log_inodes or self._changing.locked())
        self._guard.after_fork()
        self.locks.close()

    def _require_own_connections(self) -> None:
        if self._is_inherited or any(map(forks.is_inherited, (self._path, self._index))):
            raise UnsafeDatabaseError(
                "this process was forked while a connection to the file was open, and would damage "
                "it. Close your own connections before a fork, or start workers with 'spawn'"
            )

    def _open(self) -> None:
        """Processes take turns at opening and closing, since the guard can't cover either."""
        with self.locks.opening(_OPENING_SECONDS):
            self._log_inodes = None, None
            try:
                self._hold_under_one_name()
                with closing(self._engines[0].raw_connection()) as connection:
                    (mode,) = connection.cursor().execute("PRAGMA journal_mode").fetchall()
                if mode == ("wal",):
                    self._guard.hold_index(BUSY_SECONDS)
                else:  # without a log, it would bar our own writes
                    self._guard.release()
            except BaseException:
                self._close_connections()
                raise
            self._log_inodes = _inode(self._log), _inode(self._index)

    def _hold_under_one_name(self) -> None:
        """Each name of a file has its own log, and two logs at once would ruin it."""
        deadline = time.monotonic() + _OTHER_NAME_SECONDS
        while True:
            self._guard.hold_database(BUSY_SECONDS)
            if self._log.exists() or not self._guard.has_company():
                return
            self._guard.release()
            if time.monotonic() > deadline:
                raise UnsafeDatabaseError(
                    "another program has it locked, or has it open under another name"
                )
            time.sleep(random.uniform(0.001, 0.02))

    def _close_if_unused(self) -> None:
        if self._users or (self._stays_open and self._log_inodes):
            return
        if self._log_inodes:
            with suppress(BusyError), self.locks.opening(_OPENING_SECONDS):
                self._close_connections()
        if self._log_inodes:  # it is another process's turn, so the log must stay
            self._close_connections(keeps_log=True)
        self.locks.close()

    def _close_connections(self, keeps_log: bool = False) -> None:
        """The last connection to close moves the log into the file, unless the guard is held."""
        own_log, self._log_inodes = self._log_inodes and self._log_inodes[0], None
        if not keeps_log and (own_log is None or _inode(self._log) in (None, own_log)):
            self._guard.release()
        for engine in self._engines:
            engine.dispose()
        self._guard.release()
        if not keeps_log and not self._log.exists():
            self._guard.close()
            self.locks.remove()


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None
