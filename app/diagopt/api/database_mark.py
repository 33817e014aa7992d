"""Each reply says which database it is from, since a backup has the same sessions and keys."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send


class DatabaseMark:
    def __init__(self, app: ASGIApp, mark: str) -> None:
        self._app, self._header = app, (b"diagopt-database", mark.encode())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), self._header]
            await send(message)

        await self._app(scope, receive, send_marked)
