"""Opening a database, and its transactions."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from sqlalchemy import Connection, exc, make_url

from diagopt.storage import schema
from diagopt.storage.errors import DatabaseUnavailableError, UnusableDatabaseError
from diagopt.storage.memory import Memory
from diagopt.storage.postgres import Postgres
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
    def __init__(self, location: str | Path | Memory, *, must_exist: bool = False) -> None:
        """Open a file path or a database URL, creating or migrating the schema."""
        self._backend = backend = (
            location if isinstance(location, Memory) else _backend(str(location))
        )
        self.location = backend.location
        """Fit to be shown: it holds no password."""
        if must_exist and isinstance(backend, Sqlite):
            backend.require_file()
        with self._explaining():
            with backend.reader.begin() as connection:
                is_current = schema.check(connection, must_exist=must_exist)
            backend.adopt()
            if not is_current:
                with backend.writer.begin() as connection:
                    _migrate(connection)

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
        try:
            with self._backend.holding(session_id, seconds):
                yield
        except _OUTAGES as error:
            raise DatabaseUnavailableError(_reason(error)) from error

    @contextmanager
    def _transaction(
        self, begin: Callable[[], AbstractContextManager[Connection]]
    ) -> Iterator[Transaction]:
        self._backend.require_in_place()
        try:
            with begin() as connection:
                yield Transaction(connection)
        except _OUTAGES as error:
            raise DatabaseUnavailableError(_reason(error)) from error

    def copy_into(self, target: "Database") -> int:
        """Add all sessions to another database, or none. Returns how many."""
        with target._explaining(), target._backend.writer.begin() as writer:  # noqa: SIM117
            with self._backend.reader.begin() as reader:
                return copy_sessions(reader, writer)

    def close(self) -> None:
        self._backend.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (UnusableDatabaseError, exc.DBAPIError, sqlite3.Error) as error:
            self.close()
            raise UnusableDatabaseError(f"Can't use {self.location}: {_reason(error)}") from error


def back_up(location: str, target: Path) -> None:
    """A consistent copy, even of a database in use. The original is not migrated."""
    backend = _backend(location)
    if not isinstance(backend, Sqlite):
        raise UnusableDatabaseError("Back PostgreSQL up with pg_dump, or use 'diagopt copy'.")
    backend.back_up(target)


def _migrate(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
    Transaction(connection).reserve("the schema")  # replicas that start together take turns
    if not schema.check(connection):
        schema.upgrade(connection)


def _reason(error: Exception) -> str:
    if isinstance(error, exc.TimeoutError):
        return "it is busy"
    return str(error.orig if isinstance(error, exc.DBAPIError) else error)


def _backend(location: str) -> Sqlite | Postgres:
    if "://" not in location:
        return Sqlite(location)
    if location.partition("://")[0].partition("+")[0] in ("postgresql", "postgres"):
        return Postgres(location)
    try:
        url = make_url(location)
    except (exc.ArgumentError, ValueError):
        raise UnusableDatabaseError("The database URL is malformed.") from None
    if url.get_backend_name() == "sqlite":
        return Sqlite(url.database or "")
    raise UnusableDatabaseError("The database must be a path, or a sqlite or postgresql URL.")
