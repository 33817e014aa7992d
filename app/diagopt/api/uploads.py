"""The route that takes earlier data: JSON, CSV or xlsx, told apart by their content."""

from functools import partial
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError

from diagopt.api import examples
from diagopt.api.routes import SessionId, new_router
from diagopt.api.routing import charset, explaining_unreadable, read_body
from diagopt.fields import MAX_IMPORT_BYTES
from diagopt.reading.body import parse
from diagopt.reading.shapes import Shape
from diagopt.reading.sheets import is_workbook, unwrap_upload
from diagopt.reading.text import decode
from diagopt.sessions import Sessions
from diagopt.sessions.imports import spreadsheet
from diagopt.sessions.imports.locating import Upload
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.imports import EarlierTrial, EarlierTrials, Imported

_Model = TypeVar("_Model", bound=BaseModel)

_SHAPE = Shape(EarlierTrials.model_json_schema())
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"$ref": "#/components/schemas/EarlierTrials"},
            "examples": examples.EARLIER,
        },
        "text/csv": {"schema": {"type": "string"}, "examples": examples.EARLIER_CSV},
        XLSX: {"schema": {"type": "string", "format": "binary"}},
    },
}


def routes(sessions: Sessions) -> APIRouter:
    router = new_router("Earlier data")

    @router.post(
        "/{session_id}/trials",
        response_model_exclude_none=True,
        openapi_extra={"requestBody": _BODY},
    )
    async def add_trials(
        session_id: SessionId,
        request: Request,
        value: Annotated[
            str | None, Query(description="The value's column, if not `value`.")
        ] = None,
        decimal: Annotated[
            Literal["point", "comma"] | None, Query(description="If the file doesn't show it.")
        ] = None,
        sheet: Annotated[str | None, Query(description="If several hold such a table.")] = None,
        encoding: Annotated[str | None, Query(description="Such as cp1251.")] = None,
        between: Annotated[
            Literal["skip", "nearest"], Query(description="For a setting between two levels.")
        ] = "skip",
        exact: Annotated[bool, Query(description="The settings have not been rounded.")] = False,
        by_id: Annotated[
            bool, Query(description="If settings are left out: the ids are this session's.")
        ] = False,
        dry_run: Annotated[
            bool, Query(description="Show the rows as read; store nothing.")
        ] = False,
    ) -> Imported:
        """Tell a worklist, or add earlier measurements and points to try. Safe to repeat."""
        mark = decimal and ("." if decimal == "point" else ",")
        hints = spreadsheet.Hints(value, mark, sheet, encoding or charset(request), by_id)
        data = await read_body(request, MAX_IMPORT_BYTES)
        read = partial(_read, data, request.headers.get("content-type", ""), hints)
        return await run_in_threadpool(
            sessions.upload,
            session_id,
            read,
            dry_run=dry_run,
            to_levels=between == "nearest",
            is_exact=exact,
        )

    return router


def document_body(document: dict[str, Any]) -> None:
    """The route reads its body itself, so FastAPI doesn't know this model."""
    schema = EarlierTrials.model_json_schema(ref_template="#/components/schemas/{model}")
    document["components"]["schemas"] |= schema.pop("$defs") | {"EarlierTrials": schema}


def _read(
    data: bytes, label: str, hints: spreadsheet.Hints, definition: Definition, key: str
) -> Upload:
    with explaining_unreadable():
        data = unwrap_upload(data, label)
        start = "" if is_workbook(data) else "".join(decode(data, hints.encoding)[:200].split())
        if not start.startswith(("{", "[{")):
            return spreadsheet.read(data, definition, key, hints)
        body = parse(data, hints.encoding)
        body = _SHAPE.fit({"trials": body} if isinstance(body, list) else body)
    rows = body.get("trials")
    _validated(EarlierTrials, body | {"trials": []} if rows else body)
    # One by one, so that other requests go on meanwhile and the first fault ends the work.
    return Upload(
        [(i + 1, _validated(EarlierTrial, row, "trials", i)) for i, row in enumerate(rows)]
    )


def _validated(model: type[_Model], data: object, *place: str | int) -> _Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [fault | {"loc": ("body", *place, *fault["loc"])} for fault in error.errors()]
        raise RequestValidationError(faults) from error
