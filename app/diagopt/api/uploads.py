"""The routes that take earlier data and candidates: JSON, CSV or xlsx, by their content."""

from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from fastapi import APIRouter, Depends, Path, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError

from diagopt.api import examples
from diagopt.api.conditions import json_option
from diagopt.api.routes import After, Limit, SessionId, new_router
from diagopt.api.routing import charset, explaining_unreadable, read_body
from diagopt.fields import MAX_CANDIDATES, MAX_IMPORT_BYTES
from diagopt.reading.body import parse
from diagopt.reading.errors import MisfitError, TooLargeError
from diagopt.reading.shapes import Shape
from diagopt.reading.sheets import is_workbook, unwrap_upload
from diagopt.reading.text import decode
from diagopt.sessions import Sessions
from diagopt.sessions.imports import candidates, proposing, spreadsheet
from diagopt.sessions.imports.locating import Upload
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.imports import (
    CandidatesAdded,
    EarlierTrial,
    EarlierTrials,
    Imported,
    Proposal,
    Skipped,
)
from diagopt.sessions.schemas.replies import CandidatePage

_Model = TypeVar("_Model", bound=BaseModel)

_SHAPE = Shape(EarlierTrials.model_json_schema())
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def file_body(as_json: dict[str, Any] | None, csv_examples: Any) -> dict[str, Any]:
    """Return the OpenAPI body of a route that reads a sheet itself, and perhaps JSON."""
    content = {"application/json": as_json} if as_json else {}
    content["text/csv"] = {"schema": {"type": "string"}, "examples": csv_examples}
    content[XLSX] = {"schema": {"type": "string", "format": "binary"}}
    return {"required": True, "content": content}


_BODY = file_body(
    {"schema": {"$ref": "#/components/schemas/EarlierTrials"}, "examples": examples.EARLIER},
    examples.EARLIER_CSV,
)
_CANDIDATES = file_body(
    {"schema": {"type": "object"}, "examples": examples.CANDIDATES}, examples.CANDIDATES_CSV
)


class File(NamedTuple):
    data: bytes
    media_type: str
    hints: spreadsheet.Hints

    def opened(self) -> tuple[bytes, Any]:
        """Return its bytes without a form's wrapping, and if it is JSON, what that says."""
        data, encoding = unwrap_upload(self.data, self.media_type), self.hints.encoding
        start = "" if is_workbook(data) else "".join(decode(data, encoding)[:200].split())
        return data, parse(data, encoding) if start.startswith(("{", "[{")) else None


async def _file(
    request: Request,
    decimal: Annotated[
        Literal["point", "comma"] | None, Query(description="If the file doesn't show it.")
    ] = None,
    sheet: Annotated[str | None, Query(description="If several hold such a table.")] = None,
    encoding: Annotated[str | None, Query(description="Such as cp1251.")] = None,
    columns: Annotated[
        str | None, Query(description='Columns with other names, as `{"heat": "T (°C)"}`.')
    ] = None,
) -> File:
    mark = decimal and ("." if decimal == "point" else ",")
    headings = json_option("columns", columns, "headings")
    hints = spreadsheet.Hints(None, mark, sheet, encoding or charset(request), columns=headings)
    data = await read_body(request, MAX_IMPORT_BYTES)
    return File(data, request.headers.get("content-type", ""), hints)


SentFile = Annotated[File, Depends(_file)]
ListedId = Annotated[str, Path(openapi_examples=examples.PATH_LISTED)]


def routes(sessions: Sessions) -> APIRouter:
    router = new_router("Earlier data")

    @router.post(
        "/{session_id}/trials",
        response_model_exclude_none=True,
        openapi_extra={"requestBody": _BODY},
    )
    async def add_trials(
        session_id: SessionId,
        file: SentFile,
        value: Annotated[
            str | None, Query(description="The value's column, if not `value`.")
        ] = None,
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
        read = partial(_read, file._replace(hints=file.hints._replace(value=value, by_id=by_id)))
        return await run_in_threadpool(
            sessions.upload,
            session_id,
            read,
            dry_run=dry_run,
            to_levels=between == "nearest",
            is_exact=exact,
        )

    @router.post(
        "/propose",
        response_model_exclude_none=True,
        openapi_extra={"requestBody": file_body(None, examples.EARLIER_CSV)},
    )
    def propose_parameters(
        file: SentFile,
        candidates: Annotated[bool, Query(description="Each row is a candidate.")] = False,
    ) -> Proposal:
        """The parameters that a sheet's columns suggest, for a new session. Nothing is stored."""
        with explaining_unreadable():
            data = unwrap_upload(file.data, file.media_type)
            return proposing.propose(data, file.hints, candidates)

    @router.post(
        "/{session_id}/candidates",
        response_model_exclude_none=True,
        openapi_extra={"requestBody": _CANDIDATES},
    )
    def add_candidates(
        session_id: ListedId,
        file: SentFile,
        dry_run: Annotated[bool, Query(description="Only count; store nothing.")] = False,
    ) -> CandidatesAdded:
        """Add to the list of settings that may be asked, from JSON or a sheet. Safe to repeat."""
        return sessions.add_candidates(session_id, partial(_candidates, file), dry_run)

    @router.get("/{session_id}/candidates", response_model_exclude_none=True)
    def list_candidates(
        session_id: ListedId, limit: Limit = 1000, after: After = 0
    ) -> CandidatePage:
        """The list of candidates. `after` counts rows."""
        return sessions.candidates(session_id, after, limit)

    return router


def document_body(document: dict[str, Any]) -> None:
    """The route reads its body itself, so FastAPI doesn't know this model."""
    schema = EarlierTrials.model_json_schema(ref_template="#/components/schemas/{model}")
    document["components"]["schemas"] |= schema.pop("$defs") | {"EarlierTrials": schema}


def _read(file: File, definition: Definition, key: str) -> Upload:
    with explaining_unreadable():
        data, body = file.opened()
        if body is None:
            return spreadsheet.read(data, definition, key, file.hints)
        body = _SHAPE.fit({"trials": body} if isinstance(body, list) else body)
    rows = body.get("trials")
    _validated(EarlierTrials, body | {"trials": []} if rows else body)
    # One by one, so that other requests go on meanwhile and the first fault ends the work.
    return Upload(
        [(i + 1, _validated(EarlierTrial, row, "trials", i)) for i, row in enumerate(rows)]
    )


def _candidates(file: File, definition: Definition) -> tuple[list[Any], list[Skipped]]:
    with explaining_unreadable():
        data, body = file.opened()
        if body is None:
            rows, skipped = candidates.from_sheet(data, definition, file.hints)
        else:
            rows, skipped = body if isinstance(body, list) else body.get("candidates"), []
            if not isinstance(rows, list):
                raise MisfitError('send {"candidates": [...]}, with an object for each setting')
        if len(rows) > MAX_CANDIDATES:
            raise TooLargeError(f"it has more than the limit of {MAX_CANDIDATES} candidates")
    return rows, skipped


def _validated(model: type[_Model], data: object, *place: str | int) -> _Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [fault | {"loc": ("body", *place, *fault["loc"])} for fault in error.errors()]
        raise RequestValidationError(faults) from error
