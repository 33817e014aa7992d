"""Requests that ride out a restart. Every request of the service is safe to repeat."""

import json
import logging
import math
import random
import threading
import time
from contextlib import suppress
from typing import Any

import httpx

from diagopt.client.proxies import proxy_for

_log = logging.getLogger("diagopt")
_FIRST_CONTACT_SECONDS = 10  # a server that was never there is more likely a wrong address
_REPLY_SECONDS = 120
_PASSING = {502, 503, 504}

PATIENCE_SECONDS = 3600
PARTING_SECONDS = 3
"""The patience of a loop that is leaving: leases free its points, and the spool has its results."""


class ServiceError(Exception):
    """The service refused a request, or a loop can't go on. `code` is stable."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(detail)
        self.status, self.code = status, code


class UnreachableError(ConnectionError):
    """The service didn't answer within the client's patience."""


class OutageError(httpx.TransportError):
    """From a transport that knows the cause, and for how many seconds it is worth retrying."""

    def __init__(self, cause: str, patience: float) -> None:
        super().__init__(cause)
        self.patience = patience


class _Thread(threading.local):
    requests = 0


_thread = _Thread()


def is_within_request() -> bool:
    """Then the caller is a finalizer or a signal handler, and its thread may hold our locks."""
    return _thread.requests > 0


class Connection:
    def __init__(
        self,
        url: str,
        token: str | None,
        patience: float,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        server = httpx.URL(url if "://" in url else f"http://{url}")
        self.url = str(server.copy_with(userinfo=b""))
        self._proxy = proxy_for(server)
        self._http = httpx.Client(
            base_url=server,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            transport=transport or httpx.HTTPTransport(proxy=self._proxy),
        )
        self.is_quiet = False
        """Then the service's warnings aren't logged."""
        self.database: str | None = None
        """The mark of the database that answered last. An older server gives none."""
        self._patience = patience
        self._has_answered = False
        self._last_warnings: list[dict[str, Any]] = []

    def request(
        self, method: str, path: str, body: object = None, patience: float | None = None
    ) -> Any:
        """With a `patience` of its own, a request doesn't wait long for a frozen server either."""
        seconds = _REPLY_SECONDS if patience is None else max(patience, PARTING_SECONDS)
        timeout = httpx.Timeout(min(seconds, _REPLY_SECONDS), connect=min(seconds, 5))
        if patience is None:
            patience = self._patience
        content = body if isinstance(body, bytes | None) else json.dumps(body, default=_listed)
        start, pause, has_warned = time.monotonic(), 0.1, False
        while True:
            try:
                return self._read(self._attempt(method, path, content, timeout))
            except OutageError as error:
                cause, limit = str(error).rstrip("."), min(patience, error.patience)
            if time.monotonic() + pause > start + limit:
                unsent = f" It may not have received {content[:1000]!s}." if content else ""
                raise UnreachableError(f"No answer from {self._route}: {cause}.{unsent}")
            if not has_warned and (pause >= 0.8 or time.monotonic() > start + 1):
                _log.warning("No answer from %s (%s); trying again.", self._route, cause)
                has_warned = True
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, 5)

    def _attempt(
        self, method: str, path: str, content: bytes | str | None, timeout: httpx.Timeout
    ) -> httpx.Response:
        _thread.requests += 1
        try:
            reply = self._http.request(method, path, content=content, timeout=timeout)
        except OutageError:
            raise
        except httpx.TransportError as error:
            cause = str(error) or type(error).__name__
        else:
            if reply.status_code not in _PASSING:
                self._has_answered = True
                self.database = reply.headers.get("diagopt-database", self.database)
                return reply
            self._has_answered |= self._proxy is None  # a proxy answers for any address
            cause = reply.reason_phrase
            with suppress(ValueError, LookupError, TypeError):
                cause = f"{cause}. {reply.json()['detail']}"
        finally:
            _thread.requests -= 1
        raise OutageError(cause, math.inf if self._has_answered else _FIRST_CONTACT_SECONDS)

    def close(self) -> None:
        self._http.close()

    @property
    def _route(self) -> str:
        if self._proxy is None:
            return self.url
        return f"{self.url} through the proxy {self._proxy.url} (NO_PROXY can exempt it)"

    def _read(self, reply: httpx.Response) -> Any:
        if reply.status_code == httpx.codes.NO_CONTENT:
            return None
        if reply.is_success and "attachment" in reply.headers.get("content-disposition", ""):
            return reply.content
        with suppress(ValueError, LookupError):
            answer = reply.json()
            if reply.is_success and isinstance(answer, dict):
                self._log_new(answer.get("warnings", []))
                return answer
            if reply.headers["content-type"] == "application/problem+json":
                raise ServiceError(reply.status_code, answer["code"], answer["detail"])
        detail = f"{reply.status_code} {reply.reason_phrase}, which is not a reply of diagopt"
        raise ServiceError(reply.status_code, "http_error", f"{self._route} answered {detail}.")

    def _log_new(self, warnings: list[dict[str, Any]]) -> None:
        """A loop that waits asks every second, and hears the same each time."""
        for warning in warnings:
            if warning not in self._last_warnings and not self.is_quiet:
                _log.warning("%s", warning["detail"])
        self._last_warnings = warnings


def _listed(thing: Any) -> Any:
    """NumPy's arrays and scalars, without importing NumPy."""
    if not hasattr(thing, "tolist"):
        raise TypeError(f"{thing!r} can't be sent as JSON")
    return thing.tolist()
