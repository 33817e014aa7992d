"""The routes for work at the bench: worklists, notes, and what the model has learnt."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response

from diagopt.api import examples
from diagopt.api.conditions import Fixed
from diagopt.api.routes import After, Decimal, Index, Limit, SessionId, attachment, new_router
from diagopt.api.uploads import XLSX
from diagopt.sessions import Sessions
from diagopt.sessions.schemas import insight, replies
from diagopt.sessions.schemas.requests import NewNote, Predict

Worker = Annotated[str | None, Query(description="Only the points that this worker holds.")]
Objective = Annotated[str | None, Query(description="Of several; the first by default.")]
Units = Annotated[bool, Query(description="Put each unit after its name in the header.")]
Hold = Annotated[
    bool, Query(description="Keep the points from other workers, until told or for 30 days.")
]


def sheet_routes(sessions: Sessions) -> APIRouter:
    router = new_router("The bench")

    @router.get("/{session_id}/worklist.csv", response_class=Response, responses=_as("text/csv"))
    def get_worklist_csv(
        session_id: SessionId,
        request: Request,
        worker: Worker = None,
        hold: Hold = True,
        units: Units = False,
        decimal: Decimal = "point",
        rounded: Annotated[bool, Query(description="To the digits that a person can set.")] = False,
    ) -> Response:
        """The points that are out, to fill in and send to `trials`."""
        worklist = sessions.worklist(session_id, worker, hold and _may_hold(request))
        content = worklist.as_csv(decimal == "comma", units, rounded)
        return Response(content, 200, attachment(f"{session_id}-worklist.csv"), "text/csv")

    @router.get("/{session_id}/worklist.xlsx", response_class=Response, responses=_as(XLSX))
    def get_worklist_xlsx(
        session_id: SessionId,
        request: Request,
        worker: Worker = None,
        hold: Hold = True,
        units: Units = False,
    ) -> Response:
        """The same as a workbook."""
        worklist = sessions.worklist(session_id, worker, hold and _may_hold(request))
        return Response(
            worklist.as_xlsx(units), 200, attachment(f"{session_id}-worklist.xlsx"), XLSX
        )

    @router.post(
        "/{session_id}/notes",
        status_code=201,
        response_model_exclude_none=True,
        responses={200: {"model": replies.NoteReply, "description": "It repeats the last note"}},
    )
    def add_note(
        session_id: SessionId,
        body: Annotated[NewNote, Body(openapi_examples=examples.NOTE)],
        response: Response,
    ) -> replies.NoteReply:
        """Keep a note on the session, or on one of its trials. Safe to repeat."""
        note, is_new = sessions.add_note(session_id, body)
        response.status_code = 201 if is_new else 200
        return note

    @router.get("/{session_id}/notes", response_model_exclude_none=True)
    def list_notes(
        session_id: SessionId, limit: Limit = 1000, after: After = 0
    ) -> replies.NotePage:
        """The notes, oldest first."""
        return sessions.notes(session_id, after, limit)

    return router


def model_routes(sessions: Sessions) -> APIRouter:
    router = new_router("The model")

    @router.post("/{session_id}/predict", response_model_exclude_none=True)
    def predict(
        session_id: SessionId, body: Annotated[Predict, Body(openapi_examples=examples.PREDICT)]
    ) -> insight.Predictions:
        """The true value at any settings. It changes nothing, so the read token may call it."""
        return sessions.predict(session_id, body)

    @router.get("/{session_id}/insight", response_model_exclude_none=True)
    def get_insight(
        session_id: SessionId, fixed: Fixed, objective: Objective = None
    ) -> insight.Insight:
        """What matters and how, whether the model can be trusted, and whether to go on."""
        return sessions.insight(session_id, objective, fixed)

    @router.get("/{session_id}/surface")
    def get_surface(
        session_id: SessionId,
        fixed: Fixed,
        across: Index = 0,
        up: Index = 1,
        objective: Objective = None,
    ) -> insight.Surface:
        """The predicted value over two parameters, through the best setting."""
        return sessions.surface(session_id, across, up, objective, fixed)

    return router


def _as(media_type: str) -> dict[int | str, dict[str, object]]:
    return {200: {"content": {media_type: {}}}}


def _may_hold(request: Request) -> bool:
    """Not for one who only looks, nor for another site's page, which can send any GET."""
    is_foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    return not (is_foreign or request.scope.get("is_read_only") or request.scope.get("is_head"))
