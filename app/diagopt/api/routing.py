"""The route class of the API: bodies in as JSON whatever their label, and ASCII JSON out."""

import json
import re
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel, TypeAdapter
from starlette.requests import ClientDisconnect

from diagopt.api.problems import HttpError
from diagopt.fields import MAX_BODY_BYTES, MAX_LIST_BYTES
from diagopt.reading.body import parse
from diagopt.reading.errors import FieldError, MisfitError, TooLargeError, UnreadableError
from diagopt.reading.shapes import Shape

_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")


class AsciiJsonResponse(JSONResponse):
    """Escapes non-ASCII text, so that no client's guess at the encoding can garble it."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


def without_nulls(reply: BaseModel) -> Response:
    """Pydantic's own writer is several times faster, and other requests wait while either runs."""
    text = reply.model_dump_json(exclude_none=True)
    if not text.isascii():
        text = _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], text)
    return Response(text, media_type="application/json")


def _too_large(limit: int) -> HttpError:
    return HttpError(413, "too_large", f"The body is larger than the limit of {limit} bytes.")


async def read_body(request: Request, limit: int) -> bytes:
    """Stops at the limit, whether the length is announced or the body comes in chunks."""
    chunks, size = [], 0
    too_large = _too_large(limit)
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    try:
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > limit:
                raise too_large
    except ClientDisconnect as error:
        raise HttpError(400, "invalid_json", "The body was cut short.") from error
    return b"".join(chunks)


def charset(request: Request) -> str | None:
    found = re.search(r'charset="?([\w-]+)', request.headers.get("content-type", ""), re.IGNORECASE)
    return found[1] if found else None


@contextmanager
def explaining_unreadable() -> Iterator[None]:
    try:
        yield
    except FieldError:
        raise  # it has a handler of its own, which also gives its location
    except MisfitError as error:
        raise HttpError(422, "invalid_request", f"{error}.".replace("?.", "?")) from error
    except TooLargeError as error:
        raise HttpError(413, "too_large", f"Can't read the body: {error}.") from error
    except UnreadableError as error:
        raise HttpError(400, "invalid_json", f"Can't read the body: {error}.") from error


class _CleanRequest(Request):
    """Shows FastAPI the body as if the client had sent proper JSON."""

    def __init__(self, request: Request, data: Any) -> None:
        headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._data = data

    async def body(self) -> bytes:
        return b"" if self._data is None else b"parsed"

    async def json(self) -> Any:
        return self._data


class JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle
        body_type: Any = self.body_field.field_info.annotation
        schema = TypeAdapter(body_type).json_schema()
        shape, takes_a_list = Shape(schema), "candidates" in schema.get("properties", ())
        options = {option.name for option in self.dependant.query_params}

        async def handle_loosely(request: Request) -> Response:
            if request.scope["query_string"] and request.query_params.keys() - options:
                raise HttpError(422, "invalid_request", "Send fields in the body, not in the URL.")
            body = await read_body(request, MAX_LIST_BYTES if takes_a_list else MAX_BODY_BYTES)
            with explaining_unreadable():
                if len(body) <= MAX_BODY_BYTES:
                    data = shape.fit(parse(body, charset(request)))
                elif b'"candidates"' in body:
                    data = await run_in_threadpool(lambda: shape.fit(parse(body, charset(request))))
                else:
                    raise _too_large(MAX_BODY_BYTES)
            return await handle(_CleanRequest(request, data))

        return handle_loosely
