"""Who may call the service.

Bodies are read whatever their label, so a browser would send another site's form here without
asking first. Hence the check of `Origin`; that of `Host` stops the same trick by DNS rebinding.
"""

import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field
from hmac import compare_digest
from ipaddress import ip_address
from typing import Any

from fastapi import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from diagopt.api.problems import problem

_DATA_PATHS = ("/sessions", "/trash", "/access", "/metrics")
_PREDICT = re.compile(r"/sessions/[^/]+/predict")  # a POST that changes nothing


@dataclass(frozen=True)
class Access:
    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    allow_no_token: bool = False
    host_names: Sequence[str] = ()
    """More names for this server. Pages served under them may write, as behind a proxy."""
    listening_host: str = "localhost"

    def __post_init__(self) -> None:
        for token in (self.token, self.read_token):
            if token is not None and not (token and all("!" <= letter <= "~" for letter in token)):
                raise ValueError("A token must be ASCII without spaces, and not empty.")
        if self.read_token and self.token in (None, self.read_token):
            raise ValueError("--read-token needs a different --token for writing.")


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._given_names = {_name(name.strip()) for name in access.host_names}
        machine = socket.gethostname().lower()
        self._names = self._given_names | {"localhost", machine, f"{machine}.local"}
        self._names.add(access.listening_host.lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        headers: dict[bytes, bytes] = dict(scope["headers"])
        host, is_write = headers.get(b"host", b"").decode("latin-1"), scope["method"] != "GET"
        if host and not self._knows(_name(host)):
            detail = (
                f"This server isn't known as '{host}'. Start it with --allow-host {_name(host)}."
            )
            return problem(403, "unknown_host", detail)
        if is_write and b"origin" in headers:
            origin = headers[b"origin"].decode("latin-1").partition("://")[2]
            if not origin or (origin != host and _name(origin) not in self._given_names):
                return problem(
                    403, "foreign_origin", "A page from another Origin may not write here."
                )
        if self._access.token and scope["path"].startswith(_DATA_PATHS):
            is_write &= not _PREDICT.fullmatch(scope["path"])
            return self._check_token(scope, headers.get(b"authorization", b""), is_write)
        return None

    def _knows(self, name: str) -> bool:
        if name in self._names or "*" in self._names:
            return True
        try:
            ip_address(name)  # an address can't be rebound
        except ValueError:
            return False
        return True

    def _check_token(self, scope: Scope, authorization: bytes, is_write: bool) -> Response | None:
        scheme, _, sent = authorization.partition(b" ")
        may_write, may_read = (
            token is not None and compare_digest(sent.strip(), token.encode())
            for token in (self._access.token, self._access.read_token)
        )
        if scheme.lower() != b"bearer" or not (may_write or may_read):
            detail = "Send the server's token in the header 'Authorization: Bearer <token>'."
            return problem(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})
        if is_write and not may_write:
            return problem(403, "read_only", "This token is read-only; use the other to write.")
        scope["is_read_only"] = not may_write
        return None


def document_tokens(document: dict[str, Any]) -> None:
    """Gives /docs its Authorize button. The empty alternative is for a server with no token."""
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        if path.startswith(_DATA_PATHS):
            for operation in operations.values():
                operation["security"] = [{"token": []}, {}]


def _name(authority: str) -> str:
    """Without the port."""
    name = authority[1:].partition("]")[0] if authority[:1] == "[" else authority.partition(":")[0]
    return name.lower().removesuffix(".")
