"""Every error as an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from diagopt.reading.errors import FieldError, sentence, without_alternatives
from diagopt.sessions.errors import RefusalError
from diagopt.storage import DatabaseUnavailableError

_log = logging.getLogger("diagopt")

MEDIA_TYPE = "application/problem+json"
_MOST_FAULTS = 5


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="What to change.")
    faults: list[dict[str, Any]] | None = Field(
        default=None,
        description="The first five fields that are wrong: each has a `location`, such as "
        '`["results", 2, "value"]`, and a `detail`.',
    )
    trial: int | None = Field(default=None, description="The one whose result is refused.")


class HttpError(HTTPException):
    """A fault in the HTTP request itself, rather than in what it asks of a session."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(status, detail)
        self.code = code


def problem(
    status: int, code: str, detail: str, headers: Mapping[str, str] | None = None, **more: object
) -> Response:
    title = HTTPStatus(status).phrase
    body = {"type": "about:blank", "title": title, "status": status, "code": code, "detail": detail}
    body |= {name: part for name, part in more.items() if part is not None}
    return Response(json.dumps(body), status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
    return {
        status: {"description": HTTPStatus(status).phrase, "content": content}
        for status in statuses
    }


def install(app: FastAPI) -> None:
    @app.exception_handler(RefusalError)
    async def refused(_: Request, error: RefusalError) -> Response:
        return problem(error.status, error.code, str(error), trial=error.trial)

    @app.exception_handler(DatabaseUnavailableError)
    async def unavailable(_: Request, error: DatabaseUnavailableError) -> Response:
        _log.warning("The database is unavailable: %s", error)
        detail = f"The database is unavailable: {error}. Keep your results and send them again."
        return problem(503, "database_unavailable", detail, {"Retry-After": "2"})

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        faults = without_alternatives(error.errors()[: 10 * _MOST_FAULTS])
        return _wrong_fields([_explain(fault) for fault in faults[:_MOST_FAULTS]])

    @app.exception_handler(FieldError)
    async def misfit(_: Request, error: FieldError) -> Response:
        return _wrong_fields([error])

    @app.exception_handler(HTTPException)
    async def unroutable(request: Request, error: HTTPException) -> Response:
        if isinstance(error, HttpError):
            return problem(error.status_code, error.code, error.detail)
        code = HTTPStatus(error.status_code).name.lower()
        detail = f"{error.detail}: {request.method} {request.url.path}. /docs lists the routes."
        return problem(error.status_code, code, detail, error.headers)

    @app.exception_handler(Exception)
    async def crashed(_: Request, __: Exception) -> Response:
        detail = "The service failed; its log has the cause. Repeating the request is safe."
        return problem(500, "internal_error", detail)


def _wrong_fields(errors: Sequence[FieldError]) -> Response:
    faults = [{"location": error.location, "detail": sentence(error.reason)} for error in errors]
    return problem(422, "invalid_request", " ".join(map(sentence, errors)), faults=faults)


def _explain(fault: Mapping[str, Any]) -> FieldError:
    _, *path = fault["loc"]
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] != "value_error" and isinstance(fault["input"], bool | float | str):
        message += f", not {json.dumps(fault['input'])[:60]}"
    return FieldError(tuple(path), message)
