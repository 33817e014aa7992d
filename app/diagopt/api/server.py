"""Runs the application on uvicorn, in one process or several."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from ipaddress import ip_address
from tempfile import TemporaryDirectory

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from diagopt.api.access import Access
from diagopt.api.app import create_app
from diagopt.blas import one_thread
from diagopt.storage import Database, UnusableDatabaseError

# A server that closes idle connections sooner than its clients do races with their next request.
_KEEP_ALIVE_SECONDS = 75
_PARTING_SECONDS = 5  # for requests under way; Docker kills a container after ten
_LINGERING_SECONDS = 1


class StartupError(Exception):
    """The message says what to change."""


@dataclass(frozen=True)
class Settings:
    host: str
    port: int
    database: str = field(repr=False)
    access: Access = field(default_factory=Access)
    workers: int = 1
    log_level: str = "info"


def serve(settings: Settings, on_listening: Callable[[str], None] | None = None) -> None:
    host, config = settings.host, _config(partial(_start_process, settings), settings.workers)
    server = uvicorn.Server(config)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, partial(_interrupt, server))
    with _listen(host, settings.port, settings.access) as listener, suppress(KeyboardInterrupt):
        try:
            database = Database(settings.database)
        except UnusableDatabaseError as error:
            raise StartupError(str(error)) from error
        database.close()
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        print(
            f"diagopt serves {url} (the API is at /docs), database {database.location}", flush=True
        )
        if on_listening:
            on_listening(url)
        if settings.workers == 1:
            server.run([listener])
        elif not server.should_exit:
            with TemporaryDirectory() as folder:
                os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder  # where workers pool their counts
                Multiprocess(config, sockets=[listener]).run()


@contextmanager
def in_background(database: str, port: int | None) -> Iterator[str]:
    """Serve this computer alone from a thread, and yield the URL. Signals stay the caller's.

    Without a port it takes 8000, or else a free one, since the real service may well be running.
    """
    try:
        listener = _listen("127.0.0.1", 8000 if port is None else port, Access())
    except StartupError:
        if port is not None:
            raise
        listener = _listen("127.0.0.1", 0, Access())
    with listener:
        app = create_app(Database(database), Access())
        server = uvicorn.Server(_config(lambda: app))
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join(_PARTING_SECONDS + _LINGERING_SECONDS)


def _config(start: Callable[[], FastAPI], workers: int = 1) -> uvicorn.Config:
    return uvicorn.Config(
        start,
        factory=True,
        workers=workers,
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_PARTING_SECONDS,
        timeout_worker_healthcheck=60,
    )


def _interrupt(server: uvicorn.Server, *_: object) -> None:
    """For a signal before uvicorn handles them, and for the one that it raises again at its end."""
    server.should_exit = True  # Python drops an exception that falls in a finalizer
    raise KeyboardInterrupt


def _start_process(settings: Settings) -> FastAPI:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("diagopt").setLevel(settings.log_level.upper())
    app = create_app(Database(settings.database), settings.access, _leave_soon)
    one_thread()
    # A request gives up the interpreter at each query. While a long session loads in another
    # thread, it would wait the default 5 ms for it every time.
    sys.setswitchinterval(0.0003)
    # A search holds no cycles, and full collections over its objects would stall all requests.
    gc.freeze()
    gc.set_threshold(10_000, 3, 3000)
    return app


def _leave_soon() -> None:
    """Python would wait for the threads of requests that have had their 503. What they haven't
    committed was never acknowledged."""
    timer = threading.Timer(_LINGERING_SECONDS, os._exit, [0])
    timer.daemon = True
    timer.start()


def _listen(host: str, port: int, access: Access) -> socket.socket:
    """Listening before the start-up line is printed makes that line true."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        address = socket.getaddrinfo(host or "0.0.0.0", port, family)[0][4]
        if not (ip_address(address[0]).is_loopback or access.token or access.allow_no_token):
            raise StartupError(
                f"Listening on {host} would let anyone on the network change your sessions. Set "
                "--token (or DIAGOPT_TOKEN), or pass --allow-no-token if that is what you want."
            )
        bound = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise StartupError(
            f"Can't listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from error
    # asyncio turns off Nagle's delay (40 ms a reply) only for sockets that name their protocol.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, bound.detach())
