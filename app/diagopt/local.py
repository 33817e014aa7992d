"""`open`: the interface of `Client`, with the service's own routes running in this process."""

import asyncio
import os
import threading
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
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

    def __init__(self, store: str | Memory, spool: Location) -> None:
        self._store, self._spool_location = store, spool
        self._transport = _InProcess(store)
        is_kept = not isinstance(store, Memory)
        super().__init__(
            "http://localhost", spool=spool if is_kept else False, transport=self._transport
        )
        self._connection.url = self._transport.location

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
        self._store, self._inherited = store, list[Database]()
        self._start()
        self.location = self._database.location

    def _start(self) -> None:
        self._database, self._process = Database(self._store), os.getpid()
        self._routes = httpx.ASGITransport(
            bare_app(Sessions(self._database), _runner(self._process).threads)
        )

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        if self._process != os.getpid():  # a fork has neither its parent's threads nor its locks
            self._inherited.append(self._database)  # closing it here would disturb the parent
            self._start()
        with one_thread_meanwhile():
            return _runner(self._process).run(self._answer(request))

    async def _answer(self, request: httpx.Request) -> httpx.Response:
        reply = await self._routes.handle_async_request(request)
        return httpx.Response(reply.status_code, headers=reply.headers, content=await reply.aread())

    def close(self) -> None:
        self._database.close()


class _Runner:
    """An event loop in a thread of its own, since a notebook's thread already runs one."""

    def __init__(self) -> None:
        self.threads = ThreadPoolExecutor(256, "diagopt")
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, name="diagopt", daemon=True).start()

    def run(self, work: Coroutine[Any, Any, httpx.Response]) -> httpx.Response:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


@cache
def _runner(process: int) -> _Runner:
    return _Runner()
