"""PostgreSQL, shared by any number of replicas.

Nothing outlives a transaction, neither a setting, a lock nor a prepared statement. So a pooler such
as PgBouncer may give each transaction to another connection.
"""

import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from itertools import cycle
from typing import Any
from urllib.parse import quote, urlencode

from sqlalchemy import Connection, Engine, create_engine, event, exc, func, make_url, select

from diagopt.storage import forks
from diagopt.storage.errors import BusyError, UnusableDatabaseError
from diagopt.storage.json_columns import FAST_JSON

# So that a server or a network that has gone silent becomes an error, and not a hang.
_CONNECTION = {"connect_timeout": "5", "keepalives_idle": "15", "tcp_user_timeout": "30000"}
_SETTINGS = """
    SET LOCAL lock_timeout = '10s';
    SET LOCAL idle_in_transaction_session_timeout = '5min';
    SET LOCAL synchronous_commit = on;
    SET LOCAL extra_float_digits = 3
"""
_DRIVER = "postgresql+psycopg"
_LOCK_NOT_AVAILABLE = "55P03"
_SESSION_LOCKS = 0x64696167  # keeps them apart from other programs' advisory locks


class Postgres:
    def __init__(self, url: str) -> None:
        options = _options(url)
        self.location = _without_secrets(options)
        if "," in options.get("host", ""):  # of several, the one that can write
            options.setdefault("target_session_attrs", "read-write")
        # A writer must see what the lock's last holder wrote; a reader needs one snapshot.
        self.writer = _engine(options, "READ COMMITTED", wait=15)
        self.reader = _engine(options, "REPEATABLE READ", wait=15)
        self._locker = _engine(options, "READ COMMITTED", wait=0.001)
        forks.register(self)

    def identities(self) -> list[str]:
        return [self.location]

    def adopting(self) -> AbstractContextManager[None]:
        return nullcontext()

    def using(self) -> AbstractContextManager[None]:
        return nullcontext()

    def writing(self) -> AbstractContextManager[Connection]:
        return self.writer.begin()

    @contextmanager
    def holding(self, name: str, seconds: float) -> Iterator[None]:
        try:
            connection = self._locker.connect()
        except exc.TimeoutError:  # long searches have every connection, and must not stop this one
            connection = None
        try:
            if connection:
                _lock(connection, name, seconds)
            yield
        finally:
            if connection:
                with suppress(exc.DBAPIError):  # a lock that was lost is released too
                    connection.close()

    def close(self) -> None:
        for engine in (self.reader, self.writer, self._locker):
            engine.dispose()

    def after_fork(self) -> None:
        """The connections are the parent's, so they are neither used nor closed."""
        for engine in (self.reader, self.writer, self._locker):
            engine.dispose(close=False)


@contextmanager
def waiting(connection: Connection, seconds: float) -> Iterator[None]:
    """Within the block, the server may be silent for so much longer than usual."""
    driver: Any = connection.connection.driver_connection
    driver.extra_seconds = seconds
    try:
        yield
    finally:
        driver.extra_seconds = 0


def _lock(connection: Connection, name: str, seconds: float) -> None:
    connection.exec_driver_sql(f"SET LOCAL lock_timeout = {max(round(1000 * seconds), 1)}")
    try:
        number = zlib.crc32(name.encode()) >> 1
        with waiting(connection, seconds):
            connection.execute(select(func.pg_advisory_xact_lock(_SESSION_LOCKS, number)))
    except exc.OperationalError as error:
        if getattr(error.orig, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
            raise BusyError from error
        raise


def _options(url: str) -> dict[str, str]:
    """Read by libpq, so that any URL that works in psql works here."""
    try:
        from psycopg import ProgrammingError, conninfo
    except ImportError as error:
        raise UnusableDatabaseError(
            "PostgreSQL needs diagopt's extra 'postgres': pip install '.[postgres]'"
        ) from error
    try:
        parsed = conninfo.conninfo_to_dict(_for_libpq(url))
    except (ProgrammingError, ValueError):  # its message may quote the password
        raise UnusableDatabaseError("The database URL is malformed.") from None
    return _CONNECTION | {name: str(option) for name, option in parsed.items()}


def _for_libpq(url: str) -> str:
    """SQLAlchemy's forms are taken too: a driver, a password as typed, and a repeated `host`."""
    with suppress(exc.ArgumentError, ValueError):  # it can't read several hosts with ports
        if "," not in ((parsed := make_url(url)).host or ""):
            _, options = parsed.set(drivername=_DRIVER).get_dialect()().create_connect_args(parsed)
            return "postgresql://?" + urlencode(options, quote_via=quote)
    return "postgresql://" + url.partition("://")[2]


def _without_secrets(options: dict[str, str]) -> str:
    hosts, ports = (options.get(name, "").split(",") for name in ("host", "port"))
    places = ",".join(":".join(filter(None, pair)) for pair in zip(hosts, cycle(ports)))
    user = f"{options['user']}@" if "user" in options else ""
    return f"postgresql://{user}{places}/{options.get('dbname', '')}"


def _engine(options: dict[str, str], isolation: str, wait: float) -> Engine:
    from diagopt.storage.postgres_connection import WatchfulConnection  # it needs the extra

    arguments: dict[str, Any] = {**options, "prepare_threshold": None}
    engine = create_engine(
        f"{_DRIVER}://",
        connect_args=arguments,
        isolation_level=isolation,
        pool_size=5,
        max_overflow=5,
        pool_timeout=wait,
        pool_pre_ping=True,
        client_encoding="utf8",
        **FAST_JSON,
    )

    @event.listens_for(engine, "do_connect")
    def connect(_: object, __: object, positional: list[Any], named: dict[str, Any]) -> object:
        return WatchfulConnection.connect(*positional, **named)

    @event.listens_for(engine, "begin")
    def configure(connection: Connection) -> None:
        connection.exec_driver_sql(_SETTINGS)

    return engine
