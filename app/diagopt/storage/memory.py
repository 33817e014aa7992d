"""SQLite in memory, for a session that nobody means to keep."""

import sqlite3
from contextlib import AbstractContextManager, nullcontext

from sqlalchemy import Connection, QueuePool

from diagopt.storage.sqlite import new_engine

_PATIENCE_SECONDS = 60


class Memory:
    """It lives as long as its one connection, at which readers and writers take turns."""

    location = "memory"

    def __init__(self, image: bytes | None = None) -> None:
        self._connection = sqlite3.connect(
            ":memory:", isolation_level=None, check_same_thread=False
        )
        if image:
            self._connection.deserialize(image)
        pool = {"poolclass": QueuePool, "pool_size": 1, "max_overflow": 0}
        self.reader = self.writer = new_engine(
            None, "BEGIN", creator=lambda: self._connection, pool_timeout=_PATIENCE_SECONDS, **pool
        )

    def image(self) -> bytes:
        """All that it holds, for a copy to begin with."""
        with self.reader.connect():
            return self._connection.serialize()

    def writing(self) -> AbstractContextManager[Connection]:
        return self.writer.begin()

    def holding(self, name: str, seconds: float) -> AbstractContextManager[None]:
        return nullcontext()

    def close(self) -> None:
        self.writer.dispose()

    def identities(self) -> list[str]:
        return []

    def adopting(self) -> AbstractContextManager[None]:
        return nullcontext()

    def using(self) -> AbstractContextManager[None]:
        return nullcontext()
