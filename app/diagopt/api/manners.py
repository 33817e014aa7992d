"""What HTTP expects of every route: HEAD, and an honest answer when the server is stopped."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from diagopt.api.problems import problem


class Manners:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if scope["method"] == "HEAD":  # the server leaves the body out, going by its own scope
            scope = {**scope, "method": "GET", "is_head": True}
        has_begun = False

        async def watch(message: Message) -> None:
            nonlocal has_begun
            has_begun = True
            await send(message)

        try:
            await self._app(scope, receive, watch)
        except asyncio.CancelledError:  # its time to finish after SIGTERM is over
            if has_begun:
                raise
            detail = "The server is stopping. Keep your results and send them again."
            await problem(503, "shutting_down", detail, {"Retry-After": "2"})(scope, receive, send)
