"""The entry point: a server, and its sessions."""

import secrets
from typing import Any, Self, Unpack
from urllib.parse import quote, urlencode

import httpx

from diagopt.client.connection import PATIENCE_SECONDS, Connection, ServiceError
from diagopt.client.definitions import Fields
from diagopt.client.frames import sendable
from diagopt.client.replies import SessionList
from diagopt.client.session import Session
from diagopt.client.spool import Location, Spool


class Client:
    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        token: str | None = None,
        *,
        patience: float = PATIENCE_SECONDS,
        spool: Location = None,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        """`patience` is for how many seconds a request is retried while the server is away.

        `spool` is the folder in which results wait until the server has them, or False for none.
        By default it is `DIAGOPT_SPOOL`, or else in the user's state folder. A `transport`
        takes the place of the network.
        """
        self._connection = Connection(url, token, patience, transport)
        self._spool = Spool(spool)

    @property
    def url(self) -> str:
        """The server's address without any password, or the location of the database."""
        return self._connection.url.rstrip("/")

    def __repr__(self) -> str:
        return f"<diagopt client of {self.url}>"

    def create(
        self, id: str | None = None, *, worker: str | None = None, **fields: Unpack[Fields]
    ) -> Session:
        """Create a session from the fields of `POST /sessions`, or attach to the identical one.

        `from` is a keyword in Python, so here it is spelt `from_`.
        """
        # With an id, a retry makes no second session.
        body = {"id": id or secrets.token_hex(6), **sendable(fields)}
        return self._session(self._connection.request("POST", "/sessions", body), worker)

    def attach(self, id: str, *, worker: str | None = None) -> Session:
        """`worker` is unique by default. With a fixed one, a rerun gets its points back at once.

        With `max_move`, a worker is a machine, and its name is "default" unless one is given.
        """
        shown = self._connection.request("GET", _path("sessions", id))
        return self._session(shown, worker)

    def sessions(self, search: str = "") -> list[dict[str, Any]]:
        """Each session's `info`. With `search`, those that have these words, also in notes."""
        return SessionList(self._listed("/sessions", **({"search": search} if search else {})))

    def delete(self, id: str, *, purge: bool = False) -> str | None:
        """Move a session to the trash, and return its key there. With `purge`, erase it."""
        key: str | None = self._connection.request("GET", _path("sessions", id)).get("key")
        query = ({"key": key} if key else {}) | ({"purge": "true"} if purge else {})
        try:
            self._connection.request("DELETE", f"{_path('sessions', id)}?{urlencode(query)}")
        except ServiceError as error:
            if error.code not in ("session_not_found", "session_replaced"):  # as after a retry
                raise
        return key

    def trash(self) -> list[dict[str, Any]]:
        """The deleted sessions, each with its `id`, `key`, `counts` and `deleted_at`."""
        return self._listed("/trash")

    def restore(self, key: str, id: str | None = None, *, worker: str | None = None) -> Session:
        """Bring a session back from the trash, under a new `id` if its own is in use."""
        body = {"id": id} if id else {}
        shown = self._connection.request("POST", f"{_path('trash', key)}/restore", body)
        return self._session(shown, worker)

    def erase(self, key: str) -> None:
        """Remove a session from the trash, for good."""
        self._connection.request("DELETE", _path("trash", key))

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _listed(self, path: str, **query: str) -> list[dict[str, Any]]:
        sessions, after = [], ""
        while after is not None:
            page = self._connection.request("GET", f"{path}?{urlencode(query | {'after': after})}")
            sessions += page["sessions"]
            after = page.get("next_after")
        return sessions

    def _session(self, shown: dict[str, Any], worker: str | None) -> Session:
        if any(parameter.get("max_move") for parameter in shown["parameters"]):
            worker = worker or "default"  # a rerun must be known as the same machine
        return Session(self._connection, shown, worker, self._spool)


def _path(collection: str, name: str) -> str:
    return f"/{collection}/{quote(name, safe='')}"
