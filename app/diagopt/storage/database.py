"""Opening a database, and its transactions."""

import math
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path

from sqlalchemy import Connection, exc, make_url

from diagopt.storage import forks, schema
from diagopt.storage.errors import DatabaseUnavailableError, UnusableDatabaseError
from diagopt.storage.memory import Memory
from diagopt.storage.postgres import Postgres, waiting
from diagopt.storage.sqlite import Sqlite
from diagopt.storage.transaction import Transaction
from diagopt.storage.transfer import copy_sessions

_OUTAGES = (
    exc.OperationalError,
    exc.InterfaceError,
    exc.InternalError,  # PostgreSQL has turned read-only, or has ended a stalled transaction
    exc.TimeoutError,
    sqlite3.OperationalError,
)


class Database:
    def __init__(
        self, location: str | Path | Memory, *, must_exist: bool = False, stays_open: bool = True
    ) -> None:
        """Open a file path or a database URL, creating or migrating the schema.

        Unless it `stays_open`, which needs a process of our own, a file is closed between uses.
        """
        self._backend = backend = (
            location if isinstance(location, Memory) else _backend(str(location), stays_open)
        )
        self.location = backend.location
        """Fit to be shown: it holds no password."""
        if must_exist and isinstance(backend, Sqlite):
            backend.require_file()
        with forks.postponed(), self._explaining():
            with backend.adopting(), backend.reader.begin() as connection:
                is_current = schema.check(connection, must_exist=must_exist)
            with backend.using():
                if not is_current:
                    with backend.writer.begin() as connection:
                        _migrate(connection)
        digests = [sha256(os.fsencode(one)).hexdigest()[:16] for one in backend.identities()]
        self.mark = " ".join(digests)
        """Words that tell it from its backups. Marks that share a word are of one database."""

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """For a whole request: the file stays open between its transactions, and a fork waits."""
        with forks.postponed(gives_way=True), _naming_outages(), self._backend.using():
            yield

    def read(self) -> AbstractContextManager[Transaction]:
        """A consistent snapshot, which holds no writer up."""
        return self._transaction(self._backend.reader.begin)

    def glance(self) -> AbstractContextManager[Transaction]:
        """For a single query, which needs no snapshot."""
        return self._transaction(self._backend.reader.connect)

    def write(self) -> AbstractContextManager[Transaction]:
        """Durable when the block ends; undone whole if it raises. Keep it short."""
        return self._transaction(self._backend.writing)

    @contextmanager
    def holding(self, session_id: str, seconds: float) -> Iterator[None]:
        """Keep other processes from deciding anything for this session, and for this one alone.

        It spares them work that would be thrown away. Correctness rests on `Transaction.advance`.
        """
        with _naming_outages(), self._backend.using(), self._backend.holding(session_id, seconds):
            yield

    @contextmanager
    def _transaction(
        self, begin: Callable[[], AbstractContextManager[Connection]]
    ) -> Iterator[Transaction]:
        with _naming_outages(), self._backend.using(), begin() as connection:
            yield Transaction(connection)

    def copy_into(self, target: "Database") -> int:
        """Add all sessions to another database, or none. Returns how many."""
        with (
            target._explaining(),
            target._backend.using(),
            self._backend.using(),
            target._backend.writer.begin() as writer,
            self._backend.reader.begin() as reader,
        ):
            return copy_sessions(reader, writer)

    def close(self) -> None:
        self._backend.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (
            UnusableDatabaseError,
            DatabaseUnavailableError,
            exc.DBAPIError,
            sqlite3.Error,
        ) as error:
            self.close()
            raise UnusableDatabaseError(f"Can't use {self.location}: {_reason(error)}") from error


def back_up(location: str, target: Path) -> None:
    """A consistent copy, even of a database in use. The original is not migrated."""
    backend = _backend(location)
    if not isinstance(backend, Sqlite):
        raise UnusableDatabaseError("Back PostgreSQL up with pg_dump, or use 'diagopt copy'.")
    backend.back_up(target)


def _migrate(connection: Connection) -> None:
    with ExitStack() as stack:
        if connection.dialect.name == "postgresql":
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            stack.enter_context(waiting(connection, math.inf))
        Transaction(connection).reserve("the schema")  # replicas that start together take turns
        if not schema.check(connection):
            schema.upgrade(connection)


@contextmanager
def _naming_outages() -> Iterator[None]:
    try:
        yield
    except _OUTAGES as error:
        raise DatabaseUnavailableError(_reason(error)) from error


def _reason(error: Exception) -> str:
    if isinstance(error, exc.TimeoutError):
        return "it is busy"
    return str(error.orig if isinstance(error, exc.DBAPIError) else error)


def _backend(location: str, stays_open: bool = True) -> Sqlite | Postgres:
    if "://" not in location:
        return Sqlite(location, stays_open)
    if location.partition("://")[0].partition("+")[0] in ("postgresql", "postgres"):
        return Postgres(location)
    try:
        url = make_url(location)
    except (exc.ArgumentError, ValueError):
        raise UnusableDatabaseError("The database URL is malformed.") from None
    if url.get_backend_name() == "sqlite":
        return Sqlite(url.database or "", stays_open)
    raise UnusableDatabaseError("The database must be a path, or a sqlite or postgresql URL.")
