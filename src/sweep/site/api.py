"""The HTTP interface of a site's controller."""

from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException

from model.errors import RunError
from model.site.repair import OutOfOrderError
from sweep.errors import InputError, SweepError
from sweep.site.bodies import SentObservation
from sweep.site.guard import RequestGuard
from sweep.site.page import SitePage, api_page
from sweep.site.station import Station

PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
    "Cache-Control": "no-store",
}
REFUSALS: dict[int | str, dict[str, Any]] = {
    409: {"description": "Another observation has decided this step, or a later one."},
    422: {"description": "The observation cannot be used. Nothing has changed."},
    500: {"description": "The controller has failed, or the disk is full. Nothing has changed."},
}


def application(station: Station, token: str) -> FastAPI:
    # FastAPI's own pages load their scripts from the internet, which a site may not reach.
    app = FastAPI(title="sweep", version="1", docs_url=None, redoc_url=None)
    app.add_middleware(RequestGuard, token=token)
    page = SitePage(station)

    @app.post("/step", responses=REFUSALS)
    def step(observation: SentObservation) -> JSONResponse:
        """Takes an observation, and gives the command that holds until its `valid_until`."""
        return JSONResponse(station.answer(observation.model_dump(exclude_none=True)))

    @app.get("/plan")
    def plan() -> JSONResponse:
        """The planned set points and levels, and the forecasts, from the last observation on."""
        return JSONResponse(station.plan())

    @app.get("/health", responses={503: {"description": "The next observation is overdue."}})
    def health() -> JSONResponse:
        """Whether observations arrive, and the age of the last one."""
        found = station.health()
        return JSONResponse(found, 503 if found["status"] == "late" else 200)

    @app.get("/", include_in_schema=False)
    def home() -> HTMLResponse:
        return HTMLResponse(page.html(), headers=PAGE_HEADERS)

    @app.get("/docs", include_in_schema=False)
    def docs() -> HTMLResponse:
        return HTMLResponse(api_page(app.openapi(), station.config), headers=PAGE_HEADERS)

    for kind in (RequestValidationError, HTTPException, RunError, InputError, SweepError, Exception):
        app.add_exception_handler(kind, _refusal)
    return app


def _refusal(request: Request, error: Exception) -> JSONResponse:
    match error:
        case RequestValidationError():
            fault = error.errors()[0]
            status = 422
            text = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"
        case HTTPException():
            status = error.status_code
            text = error.detail
        case OutOfOrderError():
            status = 409
            text = str(error)
        case RunError(step=None) | InputError():
            status = 422
            text = str(error)
        case _:
            status = 500
            text = f"{type(error).__name__}: {error}"
    return JSONResponse({"error": text.encode(errors="replace").decode()}, status)
