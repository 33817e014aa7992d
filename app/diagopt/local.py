"""`open`: the interface of `Client`, with the service's own routes running in this process."""

import asyncio
import os
import sys
import threading
import weakref
from functools import cache
from typing import Any

import httpx

from diagopt.api.app import bare_app
from diagopt.blas import one_thread_meanwhile
from diagopt.client import Client
from diagopt.client.spool import Location
from diagopt.sessions import Sessions
from diagopt.storage import Database, Memory

Place = str | os.PathLike[str] | None


def open(path: Place = None, *, spool: Location = None) -> Client:
    """Sessions in a database file, which `diagopt serve` can show at the same time.

    Without a path they are in memory, and end with the process. A `postgresql://` URL works too.
    """
    return Local(Memory() if path in (None, ":memory:") else os.fspath(path), spool)


class Local(Client):
    """A copy of it opens the same file, or has a copy of the memory."""

    def __init__(self, store: str | Memory, spool: Location, is_quiet: bool = False) -> None:
        self._store, self._spool_location = store, spool
        self._transport = _InProcess(store)
        is_kept = not isinstance(store, Memory)
        super().__init__(
            "http://localhost", spool=spool if is_kept else False, transport=self._transport
        )
        self._connection.url, self._connection.is_quiet = self._transport.location, is_quiet

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._store, Memory):
            return _from_image, (self._store.image(),)
        return Local, (
            self._store if "://" in self._store else self._transport.location,
            self._spool_location,
        )


def _from_image(image: bytes) -> Local:
    return Local(Memory(image), False)


class _InProcess(httpx.BaseTransport):
    def __init__(self, store: str | Memory) -> None:
        self._store = store
        self._start()
        self.location = self._database.location

    def _start(self) -> None:
        self._database, self._process = Database(self._store), os.getpid()
        self._routes = httpx.ASGITransport(bare_app(Sessions(self._database)))
        weakref.finalize(self, _close, self._database, self._process).atexit = False

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        if sys.is_finalizing():
            raise RuntimeError("Python is exiting, and its threads have stopped.")
        if self._process != os.getpid():  # a fork has neither its parent's threads nor its locks
            self._start()
        with one_thread_meanwhile():
            return asyncio.run_coroutine_threadsafe(
                self._answer(request), _loop(self._process)
            ).result()

    async def _answer(self, request: httpx.Request) -> httpx.Response:
        reply = await self._routes.handle_async_request(request)
        return httpx.Response(reply.status_code, headers=reply.headers, content=await reply.aread())

    def close(self) -> None:
        self._database.close()


def _close(database: Database, process: int) -> None:
    if process == os.getpid():  # in a fork, that would disturb the parent
        database.close()


@cache
def _loop(process: int) -> asyncio.AbstractEventLoop:
    """In a thread of its own, since a notebook's thread already runs one."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="diagopt", daemon=True).start()
    return loop
