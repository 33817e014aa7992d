"""SQLite, set up so that writers queue, readers never wait, and a commit survives a power cut."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

from diagopt.storage.errors import DatabaseUnavailableError, UnusableDatabaseError
from diagopt.storage.file_locks import FileLocks
from diagopt.storage.json_columns import FAST_JSON

_BUSY_SECONDS = 5
_OLDEST_VERSION = (3, 35)  # for RETURNING


class Sqlite:
    def __init__(self, location: str) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_VERSION:
            raise UnusableDatabaseError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and diagopt needs 3.35 or "
                "later. Use a newer Python, such as one from python.org or conda, or PostgreSQL."
            )
        if location in ("", ":memory:"):
            raise UnusableDatabaseError(
                "A database in memory would lose measurements. Name a file."
            )
        self._path = path = Path(location).expanduser().resolve()
        if not path.parent.is_dir():
            raise UnusableDatabaseError(
                f"Can't use {path}: the folder {path.parent} doesn't exist."
            )
        self.location = str(path)
        # SQLite ignores FOR UPDATE. Only taking the write lock up front keeps updates from loss.
        self.writer = new_engine(
            path, "BEGIN IMMEDIATE", pool_size=1, max_overflow=0, pool_timeout=2 * _BUSY_SECONDS
        )
        self.reader = new_engine(path, "BEGIN", pool_size=4, max_overflow=-1)
        self._inode: int | None = None
        self._locks = FileLocks(Path(f"{path}-locks"))

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """SQLite's own wait isn't a queue: a process that writes often would keep others out."""
        with (
            self.writer.connect() as connection,
            self._locks.holding("/writer", _BUSY_SECONDS),
            connection.begin(),
        ):
            yield connection

    def holding(self, name: str, seconds: float) -> AbstractContextManager[None]:
        return self._locks.holding(name, seconds)

    def close(self) -> None:
        self.reader.dispose()
        self.writer.dispose()
        self._locks.close(is_last=not Path(f"{self._path}-wal").exists())

    def require_file(self) -> None:
        if not self._path.is_file():
            raise UnusableDatabaseError(f"There is no database at {self._path}.")

    def adopt(self) -> None:
        """The write-ahead mode is kept in the file, so set it only once that is ours."""
        self._inode, deadline = self._path.stat().st_ino, time.monotonic() + _BUSY_SECONDS
        with self.writer.connect() as connection:
            while True:
                try:
                    connection.connection.cursor().execute("PRAGMA journal_mode = WAL")
                    return
                except sqlite3.OperationalError:  # this pragma doesn't wait for others by itself
                    if time.monotonic() > deadline:
                        raise
                    time.sleep(0.05)

    def require_in_place(self) -> None:
        """SQLite goes on committing to a file that was deleted under it, and all that is lost."""
        try:
            is_in_place = self._path.stat().st_ino == self._inode
        except OSError:
            is_in_place = False
        if not is_in_place:
            raise DatabaseUnavailableError("its file was moved, replaced or deleted")

    def back_up(self, target: Path) -> None:
        """Copying the file itself would miss the commits that are still in the log."""
        self.require_file()
        if target.exists():
            raise UnusableDatabaseError(f"{target} exists, and a backup never overwrites.")
        try:
            with TemporaryDirectory(dir=target.parent) as folder:
                partial = Path(folder, "partial")
                with closing(sqlite3.connect(self._path, timeout=_BUSY_SECONDS)) as source:
                    source.execute("VACUUM INTO ?", [str(partial)])
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
                partial.rename(target)
        except (OSError, sqlite3.Error) as error:
            raise UnusableDatabaseError(f"Can't back up to {target}: {error}") from error


def new_engine(path: Path | None, begin: str, **pool: Any) -> Engine:
    engine = create_engine(
        URL.create("sqlite", database=str(path) if path else None),
        connect_args={"isolation_level": None, "timeout": _BUSY_SECONDS},
        **FAST_JSON,
        **pool,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    @event.listens_for(engine, "begin")
    def start(connection: Connection) -> None:
        connection.connection.cursor().execute(begin)

    return engine
