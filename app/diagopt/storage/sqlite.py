"""SQLite, set up so that writers queue, readers never wait, and a commit survives a power cut."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

from diagopt.storage.errors import UnusableDatabaseError
from diagopt.storage.json_columns import FAST_JSON
from diagopt.storage.sqlite_file import BUSY_SECONDS, SqliteFile

_OLDEST_VERSION = (3, 35)  # for RETURNING


class Sqlite:
    def __init__(self, location: str, stays_open: bool = True) -> None:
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
            path, "BEGIN IMMEDIATE", pool_size=1, max_overflow=0, pool_timeout=2 * BUSY_SECONDS
        )
        self.reader = new_engine(path, "BEGIN", pool_size=4, max_overflow=-1)
        self._file = SqliteFile(path, [self.writer, self.reader], stays_open)

    def using(self) -> AbstractContextManager[None]:
        return self._file.using()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """SQLite's own wait isn't a queue: a process that writes often would keep others out."""
        with (
            self.writer.connect() as connection,
            self._file.locks.holding("/writer", BUSY_SECONDS),
            connection.begin(),
        ):
            yield connection
        self._file.require_in_place()  # or the commit went where nobody will find it

    def holding(self, name: str, seconds: float) -> AbstractContextManager[None]:
        return self._file.locks.holding(name, seconds)

    def close(self) -> None:
        self._file.close()

    def require_file(self) -> None:
        if not self._path.is_file():
            raise UnusableDatabaseError(f"There is no database at {self._path}.")

    def identities(self) -> list[str]:
        """A file that is renamed keeps the second, and one that is put in its place the first."""
        with suppress(OSError):
            return [self.location, f"{self._path.stat().st_dev} {self._file.inode}"]
        return [self.location]

    @contextmanager
    def adopting(self) -> Iterator[None]:
        """The write-ahead mode is kept in the file, so it is set only if the block accepts that."""
        with self._file.adopting():
            yield
            deadline = time.monotonic() + BUSY_SECONDS
            with self.writer.connect() as connection:
                while True:
                    try:
                        connection.connection.cursor().execute("PRAGMA journal_mode = WAL")
                        return
                    except sqlite3.OperationalError:  # this pragma doesn't wait for others
                        if time.monotonic() > deadline:
                            raise
                        time.sleep(0.05)

    def back_up(self, target: Path) -> None:
        """Copying the file itself would miss the commits that are still in the log."""
        self.require_file()
        if target.exists():
            raise UnusableDatabaseError(f"{target} exists, and a backup never overwrites.")
        try:
            with TemporaryDirectory(dir=target.parent) as folder:
                partial = Path(folder, "partial")
                with closing(sqlite3.connect(self._path, timeout=BUSY_SECONDS)) as source:
                    source.execute("VACUUM INTO ?", [str(partial)])
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
                partial.rename(target)
        except (OSError, sqlite3.Error) as error:
            raise UnusableDatabaseError(f"Can't back up to {target}: {error}") from error


def new_engine(path: Path | None, begin: str, **pool: Any) -> Engine:
    engine = create_engine(
        URL.create("sqlite", database=str(path) if path else None),
        connect_args={"isolation_level": None, "timeout": BUSY_SECONDS},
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
