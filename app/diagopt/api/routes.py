"""The routes of sessions. They only translate: the rules are in `diagopt.sessions`."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from diagopt.api import examples
from diagopt.api.conditions import FixedAsJson, other_options
from diagopt.api.problems import documented
from diagopt.api.routing import AsciiJsonResponse, JsonRoute, without_nulls
from diagopt.fields import MAX_PAGE, MAX_TRIALS
from diagopt.sessions import Sessions
from diagopt.sessions.schemas import replies
from diagopt.sessions.schemas.new_session import Amendment, NewSession
from diagopt.sessions.schemas.requests import Ask, Correct, Keyed, Release, Restore, Resume, Tell
from diagopt.sessions.views import export

SessionId = Annotated[str, Path(openapi_examples=examples.PATH_SESSION)]
Key = Annotated[str, Path(description="As GET /trash shows it.")]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE, description="The most entries to return.")]
Index = Annotated[int, Query(ge=0, description="Of a parameter, from 0.")]
_AFTER = "Return the entries after this id."
After = Annotated[int, Query(ge=0, lt=2**31, description=_AFTER)]
Decimal = Annotated[
    Literal["point", "comma"], Query(description="With `comma`, semicolons part the cells.")
]


def attachment(name: str) -> dict[str, str]:
    """The name is made from the id of a session that exists, so it needs no escapes."""
    return {"Content-Disposition": f'attachment; filename="{name}"', "Cache-Control": "no-store"}


def new_router(tag: str, prefix: str = "/sessions") -> APIRouter:
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=JsonRoute,
        default_response_class=AsciiJsonResponse,
        responses=documented(400, 401, 403, 404, 409, 413, 422, 503),
    )


def loop_routes(sessions: Sessions, threads: Executor | None) -> APIRouter:
    router = new_router("The loop")

    async def answer(operation: Callable[..., replies.TurnReply], *arguments: object) -> Response:
        """One trip to a thread. FastAPI would make a second, to check the reply again."""
        if threads is None:  # an executor takes no work once the main thread has ended
            return await run_in_threadpool(lambda: without_nulls(operation(*arguments)))
        return await asyncio.get_running_loop().run_in_executor(
            threads, lambda: without_nulls(operation(*arguments))
        )

    @router.post(
        "",
        status_code=201,
        response_model_exclude_none=True,
        responses={
            200: {"model": replies.SessionReply, "description": "It exists with this definition"}
        },
    )
    def create_session(
        body: Annotated[NewSession, Body(openapi_examples=examples.CREATE)],
        response: Response,
        like: Annotated[
            str | None, Query(description="Take this session's candidates, if none are given.")
        ] = None,
    ) -> replies.SessionReply:
        """Safe to repeat: the same `id` with the same definition returns the existing session."""
        session, is_new = sessions.create(body, like)
        response.status_code = 201 if is_new else 200
        return session

    @router.post("/check", response_model_exclude_none=True)
    def check_definition(
        body: Annotated[NewSession, Body(openapi_examples=examples.CREATE)],
        like: Annotated[
            str | None, Query(description="As in a creation. The `changes` from it are listed.")
        ] = None,
    ) -> replies.Checked:
        """The warnings that a creation with this definition would give. Nothing is stored."""
        return sessions.check(body, like)

    @router.post("/{session_id}/ask", response_model=replies.TurnReply)
    async def ask(
        session_id: SessionId,
        body: Annotated[Ask | None, Body(openapi_examples=examples.ASK)] = None,
    ) -> Response:
        """The next points to measure. Safe to repeat: a worker first gets back those it holds."""
        return await answer(sessions.ask, session_id, body or Ask())

    @router.post("/{session_id}/tell", response_model=replies.TurnReply)
    async def tell(
        session_id: SessionId, body: Annotated[Tell, Body(openapi_examples=examples.TELL)]
    ) -> Response:
        """Report results, which are on disk before the reply. Safe to repeat."""
        return await answer(sessions.tell, session_id, body)

    return router


def inspection_routes(sessions: Sessions) -> APIRouter:
    router = new_router("Results")

    @router.get("", response_model_exclude_none=True)
    def list_sessions(
        limit: Limit = 100,
        after: Annotated[str, Query(description=_AFTER)] = "",
        search: Annotated[
            str, Query(max_length=200, description="Words in its id, definition or notes.")
        ] = "",
    ) -> replies.SessionPage:
        """The sessions, ordered by id."""
        return sessions.page(after, limit, search)

    @router.get("/{session_id}", response_model_exclude_none=True)
    def get_session(session_id: SessionId) -> replies.SessionReply:
        """The definition, the progress and the best setting."""
        return sessions.get(session_id)

    @router.get("/{session_id}/trials")
    def list_trials(
        session_id: SessionId, limit: Limit = 1000, after: After = 0
    ) -> replies.TrialPage:
        """The trials, oldest first."""
        return sessions.trials(session_id, after, limit)

    @router.get(
        "/{session_id}/trials.csv",
        response_class=StreamingResponse,
        responses={200: {"content": {"text/csv": {}}}},
    )
    def export_trials(
        session_id: SessionId,
        decimal: Decimal = "point",
    ) -> StreamingResponse:
        """All trials, for a spreadsheet."""
        session, notes = sessions.get(session_id), sessions.notes(session_id, 0, MAX_TRIALS).notes
        return StreamingResponse(
            export.as_csv(session, sessions.all_trials(session_id), decimal == "comma", notes),
            media_type="text/csv",
            headers=attachment(f"{session.id}.csv"),
        )

    @router.get("/{session_id}/front", response_model_exclude_none=True)
    def get_front(
        session_id: SessionId,
        request: Request,
        fixed: FixedAsJson,
        limit: Limit = MAX_PAGE,
        after: After = 0,
    ) -> replies.Front:
        """With several objectives: the trials that no other beats, and their hypervolume."""
        return sessions.front(
            session_id, after, limit, fixed, other_options(request, "limit", "after")
        )

    @router.get("/{session_id}/pending")
    def list_pending(
        session_id: SessionId, limit: Limit = 1000, after: After = 0
    ) -> replies.PendingPage:
        """The points that are out, and who holds each."""
        return sessions.pending(session_id, after, limit)

    return router


def geometry_routes(sessions: Sessions) -> APIRouter:
    router = new_router("Results")

    @router.get("/{session_id}/history")
    def get_history(session_id: SessionId) -> replies.History:
        """The told trials, thinned to what a plot can show."""
        return sessions.history(session_id)

    @router.get("/{session_id}/diagram")
    def get_diagram(session_id: SessionId, across: Index = 0, up: Index = 1) -> replies.Diagram:
        """The partition over two parameters, and the paper's (d, F) diagram; both thinned."""
        return sessions.diagram(session_id, across, up)

    @router.get("/{session_id}/boxes")
    def list_boxes(session_id: SessionId, limit: Limit = 1000, after: After = 0) -> replies.BoxPage:
        """The partition of the domain, and which of its boxes are non-dominated."""
        return sessions.boxes(session_id, after, limit)

    @router.get("/{session_id}/bound")
    def get_bound(
        session_id: SessionId,
        lipschitz: Annotated[
            float,
            Query(
                gt=0,
                allow_inf_nan=False,
                description="The most that the value changes per unit of distance, in your units.",
                openapi_examples=examples.LIPSCHITZ,
            ),
        ],
    ) -> replies.Bound:
        """Theorem 2.1's guarantee. Refused if the told values contradict the constant."""
        return sessions.bound(session_id, lipschitz)

    return router


def control_routes(sessions: Sessions) -> APIRouter:
    router = new_router("Control")

    @router.post("/{session_id}/trials/{trial_id}/release")
    def release(
        session_id: SessionId,
        trial_id: Annotated[int, Path(ge=1, openapi_examples=examples.PATH_PENDING_TRIAL)],
        body: Annotated[Release | None, Body(openapi_examples=examples.RELEASE)] = None,
    ) -> replies.TrialReply:
        """After a glitch: hand a point that is out to whoever asks next."""
        return sessions.release(session_id, trial_id, body or Release())

    @router.post("/{session_id}/trials/{trial_id}/correct")
    def correct(
        session_id: SessionId,
        trial_id: Annotated[int, Path(ge=1, openapi_examples=examples.PATH_TOLD_TRIAL)],
        body: Annotated[Correct, Body(openapi_examples=examples.CORRECT)],
    ) -> replies.TrialReply:
        """Change a told result at any later time. The old one stays on record."""
        return sessions.correct(session_id, trial_id, body)

    @router.post(
        "/{session_id}/trials/{trial_id}/repeat",
        status_code=201,
        responses={200: {"model": replies.TrialReply, "description": "This repeat waits already"}},
    )
    def repeat(
        session_id: SessionId,
        trial_id: Annotated[int, Path(ge=1, openapi_examples=examples.PATH_TOLD_TRIAL)],
        response: Response,
        body: Annotated[Keyed | None, Body(openapi_examples=examples.REPEAT)] = None,
    ) -> replies.TrialReply:
        """Queue a told trial's setting again, as for a confirming run. Safe to repeat."""
        trial, is_new = sessions.repeat(session_id, trial_id, body or Keyed())
        response.status_code = 201 if is_new else 200
        return trial

    @router.post("/{session_id}/amend", response_model_exclude_none=True)
    def amend(
        session_id: SessionId,
        body: Annotated[Amendment, Body(openapi_examples=examples.AMEND)],
        dry_run: Annotated[bool, Query(description="Show the changes; store nothing.")] = False,
    ) -> replies.Amended:
        """Change the definition in place. Every trial keeps its id and result. Safe to repeat."""
        return sessions.amend(session_id, body, dry_run)

    @router.post("/{session_id}/pause", response_model_exclude_none=True)
    def pause(session_id: SessionId) -> replies.SessionReply:
        """Make workers wait. Results for points that are out are still accepted."""
        return sessions.pause(session_id)

    @router.post("/{session_id}/stop", response_model_exclude_none=True)
    def stop(session_id: SessionId) -> replies.SessionReply:
        """Finish the session, so that workers' loops end. `resume` undoes it."""
        return sessions.stop(session_id)

    @router.post("/{session_id}/resume", response_model_exclude_none=True)
    def resume(
        session_id: SessionId,
        body: Annotated[Resume | None, Body(openapi_examples=examples.RESUME)] = None,
    ) -> replies.SessionReply:
        """Carry on after a pause or a stop, or with a higher `max_trials`."""
        return sessions.resume(session_id, body or Resume())

    @router.delete("/{session_id}", status_code=204, response_class=Response)
    def delete_session(
        session_id: SessionId,
        purge: Annotated[bool, Query(description="Erase it for good instead.")] = False,
        key: Annotated[str | None, Query(description="Only if it is this session.")] = None,
    ) -> None:
        """Move the session and its measurements to the trash. Its id is free again."""
        sessions.delete(session_id, key, purge)

    return router


def trash_routes(sessions: Sessions) -> APIRouter:
    router = new_router("The trash", "/trash")

    @router.get("", response_model_exclude_none=True)
    def list_trash(
        limit: Limit = 100,
        after: Annotated[str, Query(description="Return the entries after this key.")] = "",
    ) -> replies.TrashPage:
        """The deleted sessions, the last first. They stay until they are erased."""
        return sessions.trash(after, limit)

    @router.post("/{key}/restore", response_model_exclude_none=True)
    def restore_session(
        key: Key, body: Annotated[Restore | None, Body(openapi_examples=examples.RESTORE)] = None
    ) -> replies.SessionReply:
        """Bring a session back as it was, with its key. Safe to repeat."""
        return sessions.restore(key, body or Restore())

    @router.delete("/{key}", status_code=204, response_class=Response)
    def erase_session(key: Key) -> None:
        """Erase a deleted session and all its measurements, for good."""
        sessions.erase(key)

    return router
