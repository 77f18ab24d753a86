"""The web application: its routes, its guard, and what becomes of errors."""

import errno
import sqlite3
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from cosim.service.backend import Backend
from cosim.service.guard import Guard
from cosim.service.library import CHANGED_MEANWHILE
from cosim.service.pages import editing, exploring, profile_page, running, scenario_page, setting_up
from cosim.service.pages.assets import Assets
from cosim.service.pages.rendering import announce_limits
from cosim.service.problems import Problem, Refusal
from cosim.service.responses import refusal_response
from cosim.service.routes import check_query, results, runs, scenarios, uploads
from cosim.version import __version__

DESCRIPTION = "Simulate, compare and audit days of volt/var control. Every job, of whichever kind, is a run."
REFUSALS = {
    400: "The body cannot be parsed, or the `Host` is not this server's.",
    401: "The server has a token, and it is missing or wrong.",
    403: "The request comes from another site's page.",
    404: "There is no such thing.",
    409: "It does not fit the present state.",
    413: "It is above a limit of size.",
    422: "A field or a file cannot be used. `errors` names each.",
    429: "The queue is full.",
    503: "A worker stopped. Try again.",
    507: "The server's disk is full, or cannot be written.",
}


def create_app(backend: Backend) -> FastAPI:
    # FastAPI's own pages about the API fetch their scripts from the internet.
    app = FastAPI(
        title="cosim",
        version=__version__,
        description=DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        lifespan=backend.running,
    )
    app.state.backend = backend
    announce_limits(backend.settings.limits)
    refusals: dict[int | str, dict[str, Any]] = {
        status: {"model": Refusal, "description": text} for status, text in REFUSALS.items()
    }
    # Only for the description: the guard has checked the token by then.
    security = [Depends(HTTPBearer(auto_error=False))] if backend.settings.token else []
    for routes in (runs, results, uploads, scenarios):
        app.include_router(
            routes.router, prefix="/api", responses=refusals, dependencies=[*security, Depends(check_query)]
        )
    for pages in (setting_up, scenario_page, profile_page, editing, running, exploring):
        app.include_router(pages.router, include_in_schema=False)
    app.mount("/static", Assets())
    for kind in (Problem, HTTPException, RequestValidationError, ClientDisconnect, OSError, sqlite3.OperationalError):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Guard, settings=backend.settings)
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, Problem):
        problem = error
    elif isinstance(error, HTTPException):
        problem = Problem(error.status_code, error.detail.removesuffix(".") + ".")
    elif isinstance(error, RequestValidationError):
        problem = Problem.of_validation(error.errors())
    elif isinstance(error, ClientDisconnect):
        problem = Problem(400, "The request was cut short.")
    elif isinstance(error, OSError) and error.errno == errno.ENOENT:
        problem = Problem(409, CHANGED_MEANWHILE)
    else:
        problem = Problem.of_disk(error)
    response = refusal_response(request.scope, problem)
    response.headers.update(getattr(error, "headers", None) or {})
    return response
