"""`open`: the interface of `Client`, with the service's own routes running in this process."""

import asyncio
import math
import os
import sys
import threading
import weakref
from contextlib import ExitStack
from contextvars import ContextVar
from functools import cache
from typing import Any

import httpx
from anyio import CapacityLimiter, to_thread

from diagopt.api.app import bare_app
from diagopt.blas import one_thread_meanwhile
from diagopt.client import Client
from diagopt.client.connection import PATIENCE_SECONDS, OutageError
from diagopt.client.spool import Location
from diagopt.storage import (
    BusyError,
    Database,
    DatabaseUnavailableError,
    Memory,
    UnsafeDatabaseError,
)

Place = str | os.PathLike[str] | None

_OUTAGE_SECONDS = 20
_UNSAFE_SECONDS = 1  # enough for a file that is moved away and straight back
_is_answering = ContextVar("is_answering", default=False)


def open(
    path: Place = None, *, spool: Location = None, patience: float = _OUTAGE_SECONDS
) -> Client:
    """Sessions in a database file, which `diagopt serve` can show at the same time.

    Without a path they are in memory, and end with the process. A `postgresql://` URL works too.
    `patience` is for how many seconds a request is retried while the database is out of reach.
    """
    store = Memory() if path in (None, ":memory:") else os.fspath(path)
    return Local(store, spool, patience=patience)


class Local(Client):
    """A copy of it opens the same file, or has a copy of the memory."""

    def __init__(
        self,
        store: str | Memory,
        spool: Location,
        is_quiet: bool = False,
        patience: float = _OUTAGE_SECONDS,
        stays_open: bool = False,
    ) -> None:
        """A file that `stays_open` is faster, but safe only in a process that never forks."""
        self._store, self._options = store, (spool, is_quiet, patience)
        self._transport = _InProcess(Database(store, stays_open=stays_open), patience)
        super().__init__(
            "http://localhost",
            patience=max(patience, PATIENCE_SECONDS),
            spool=False if isinstance(store, Memory) else spool,
            transport=self._transport,
        )
        self._connection.url, self._connection.is_quiet = self._transport.location, is_quiet

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._store, Memory):
            return _from_image, (self._store.image(),)
        store = self._store if "://" in self._store else self._transport.location
        return Local, (store, *self._options)


def _from_image(image: bytes) -> Local:
    return Local(Memory(image), False)


class _InProcess(httpx.BaseTransport):
    def __init__(self, database: Database, patience: float) -> None:
        self._database, self._patience, self.location = database, patience, database.location
        self._start()
        weakref.finalize(self, database.close).atexit = False

    def _start(self) -> None:
        self._routes = httpx.ASGITransport(bare_app(self._database))
        self._process = os.getpid()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        if sys.is_finalizing():
            raise RuntimeError("Python is exiting, and its threads have stopped.")
        if _is_answering.get() or threading.current_thread().name == "diagopt":
            cause = "a finalizer or a log handler called it on the thread that has to answer"
            raise OutageError(cause, patience=0)
        if self._process != os.getpid():  # a fork has neither its parent's threads nor its locks
            self._start()
        answer = asyncio.run_coroutine_threadsafe(self._answer(request), _loop(self._process))
        try:
            return answer.result()
        except DatabaseUnavailableError as error:
            patiences = {BusyError: math.inf, UnsafeDatabaseError: _UNSAFE_SECONDS}
            patience = patiences.get(type(error), self._patience)
            raise OutageError(f"the database is unavailable: {error}", patience) from error

    async def _answer(self, request: httpx.Request) -> httpx.Response:
        """All of it runs on the service's threads, where no Ctrl-C can cut it short."""
        _is_answering.set(True)
        stack, own_thread = ExitStack(), CapacityLimiter(1)  # opening and closing may have to wait
        try:
            await to_thread.run_sync(
                stack.enter_context, self._database.in_use(), limiter=own_thread
            )
            with one_thread_meanwhile():
                reply = await self._routes.handle_async_request(request)
                content = await reply.aread()
        finally:
            await to_thread.run_sync(stack.close, limiter=own_thread)
        return httpx.Response(reply.status_code, headers=reply.headers, content=content)

    def close(self) -> None:
        self._database.close()


@cache
def _loop(process: int) -> asyncio.AbstractEventLoop:
    """In a thread of its own, since a notebook's thread already runs one."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="diagopt", daemon=True).start()
    return loop
