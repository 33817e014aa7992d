"""Puts the web application together."""

from collections.abc import AsyncIterator, Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import cache, partial
from typing import Any, Literal

from anyio.to_thread import current_default_thread_limiter
from fastapi import FastAPI, Request
from fastapi_offline import FastAPIOffline
from pydantic import BaseModel

from diagopt import __version__, dashboard
from diagopt.api import bench, docs_page, metrics, problems, routes, uploads
from diagopt.api.access import Access, Guard, document_tokens
from diagopt.api.database_mark import DatabaseMark
from diagopt.api.manners import Manners
from diagopt.sessions import Sessions
from diagopt.storage import Database, DatabaseUnavailableError

_THREADS = 256  # so many that requests which wait for one session leave some for the others
_NO_TELEMETRY: Any = {"tracing": False, "metrics": False, "logs": False}  # /metrics is enough
_GROUPS = ["The loop", "Earlier data", "Results", "The bench", "The model", "Control", "The trash"]
_DESCRIPTION = """
Finds the best settings of an expensive black box. Create a session, **ask** for points, measure
them, and **tell** the values. The examples on this page work in order, from the top down; for
the trash, copy a key from its list.
"""


class Health(BaseModel):
    status: Literal["ok"]
    version: str


class Rights(BaseModel):
    read_only: bool


def create_app(
    database: Database, access: Access, on_closed: Callable[[], None] | None = None
) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        current_default_thread_limiter().total_tokens = _THREADS
        yield
        database.close()
        if on_closed:
            on_closed()

    app = FastAPIOffline(
        title="diagopt",
        version=__version__,
        description=_DESCRIPTION,
        openapi_tags=[{"name": name} for name in _GROUPS],
        lifespan=lifespan,
        docs_url=None,  # see docs_page
        redoc_url=None,
        telemetry=_NO_TELEMETRY,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    problems.install(app)
    app.add_middleware(DatabaseMark, mark=database.mark)
    app.add_middleware(Guard, access=access)
    sessions = Sessions(database)
    _add_routes(app, sessions, ThreadPoolExecutor(_THREADS, "loop"))

    @app.get("/health", tags=["Service"], responses=problems.documented(403, 503))
    def health() -> Health:
        """Answers while the service can read its database."""
        sessions.page("", 1)
        return Health(status="ok", version=__version__)

    @app.get("/access", tags=["Service"], responses=problems.documented(401, 403))
    async def get_access(request: Request) -> Rights:
        """What the caller's token may do."""
        return Rights(read_only=request.scope.get("is_read_only", False))

    metrics.install(app, sessions)
    app.add_middleware(Manners)
    app.include_router(dashboard.routes())
    app.include_router(docs_page.routes())
    app.openapi = cache(partial(_document, app))  # type: ignore[method-assign]
    return app


def _document(app: FastAPI) -> dict[str, Any]:
    """Made when first asked for, since it takes longer than the rest of the start."""
    document = FastAPI.openapi(app)
    uploads.document_body(document)
    document_tokens(document)
    return document


def bare_app(database: Database) -> FastAPI:
    """Only the routes that a `Client` calls, for one in the same process. Outages are raised."""
    app = FastAPI(openapi_url=None, telemetry=_NO_TELEMETRY, redirect_slashes=False)
    problems.install(app)
    del app.exception_handlers[DatabaseUnavailableError]
    app.add_middleware(DatabaseMark, mark=database.mark)
    _add_routes(app, Sessions(database), None)
    return app


def _add_routes(app: FastAPI, sessions: Sessions, threads: Executor | None) -> None:
    app.include_router(routes.loop_routes(sessions, threads))
    for make_router in (
        uploads.routes,
        routes.inspection_routes,
        routes.geometry_routes,
        bench.sheet_routes,
        bench.model_routes,
        routes.control_routes,
        routes.trash_routes,
    ):
        app.include_router(make_router(sessions))
