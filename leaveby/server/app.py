"""The routes."""

import mimetypes
from collections import Counter
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

from fastapi import Body, FastAPI, Query, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from pydantic_core import to_json
from xstatic.pkg import leaflet

from leaveby.network import Network
from leaveby.server import answers, limits, planning, questions, refusals
from leaveby.server.departures import departures
from leaveby.server.guards import Guard
from leaveby.server.polling import snapshots_of
from leaveby.server.site import Site
from leaveby.server.work import Lane, hearing_warnings
from planner.errors import InputError
from planner.threads import core_count, thread_limit

_PAGE = Path(__file__).with_name("page")
_PLANNING: dict[str, tuple[Any, Any, Callable[[Network, Any], planning.Json]]] = {
    "/route": (questions.RouteQuestion, answers.JourneyAnswer, planning.route),
    "/route.geojson": (questions.JourneyQuestion, answers.JourneyLines, planning.route_lines),
    "/alternatives": (questions.RouteQuestion, answers.Alternatives, planning.alternatives),
    "/departures": (questions.DeparturesQuestion, answers.DeparturesSchema, departures),
    "/on-time": (questions.CurveQuestion, answers.Curve, planning.on_time),
    "/profile": (questions.ProfileQuestion, answers.ProfileSchema, planning.profile),
    "/compare": (questions.CompareQuestion, answers.ComparisonSchema, planning.compare),
    "/isochrones": (questions.IsochroneQuestion, answers.Isochrones, planning.isochrones),
    "/matrix": (questions.MatrixQuestion, answers.Matrix, planning.matrix),
}


def create_app(site: Site) -> FastAPI:
    """The HTTP API and the map page of a site."""
    app = FastAPI(
        title="Leaveby",
        summary="When to leave to be there on time, by transit and by car.",
        version=metadata.version("leaveby"),
        redoc_url=None,
    )
    app.add_middleware(GZipMiddleware, minimum_size=20_000, compresslevel=1)
    app.add_middleware(Guard, policy=site.policy)
    refusals.explain_failures(app)
    _add_questions(app, site)
    _add_page(app)

    # These two never wait for a thread, so that they answer under any load.
    @app.get("/health", operation_id="health")
    async def health() -> answers.Health:
        """Whether the server is well, and how old its live updates are."""
        return site.live.health()

    @app.get("/network", operation_id="network")
    async def about() -> answers.About:
        """The network's zone, extent and dates, and a question that has an answer."""
        return site.about()

    return app


def _add_questions(app: FastAPI, site: Site) -> None:
    quick = Lane(max(core_count(), 2), limits.QUICK_REQUESTS)
    slow = Lane(max(core_count() // 2, 2), limits.SLOW_REQUESTS)

    def add(path: str, question: Any, answer: Any, solve: Any, *, plans: bool) -> None:
        is_posted = question is questions.MatrixQuestion

        def work(asked: questions.BaseQuestion) -> bytes:
            network = site.live.network
            with hearing_warnings() as heard, thread_limit(1):
                result = solve(network, asked) if plans else solve(asked)
            # The tests hold results to `answer`. Checking each here would double a map's cost.
            result |= {"warnings": heard, "realtime": snapshots_of(network)}
            return to_json(result, inf_nan_mode="null")

        async def respond(request: Request, asked: questions.BaseQuestion) -> Response:
            _refuse_repeats(request, asked)
            lane = slow if asked.is_slow else quick
            body = await lane.run(lambda: work(asked), request.is_disconnected)
            return Response(body, media_type="application/json")

        respond.__annotations__["asked"] = Annotated[question, Body() if is_posted else Query()]
        app.add_api_route(
            path,
            respond,
            methods=["POST" if is_posted else "GET"],
            response_model=answer,
            responses=refusals.DOCUMENTED,
            operation_id=solve.__name__,
            summary=solve.__doc__,
        )

    for path, parts in _PLANNING.items():
        add(path, *parts, plans=True)
    add("/find", questions.FindQuestion, answers.FoundPlaces, site.lookup.find, plans=False)
    add("/stops", questions.StopQuestion, answers.StopsSchema, site.lookup.stops, plans=False)
    add("/place", questions.PlaceQuestion, answers.PlaceAnswer, site.lookup.place, plans=False)
    add("/map", questions.MapQuestion, answers.Map, site.basemap.view, plans=False)


def _refuse_repeats(request: Request, asked: questions.BaseQuestion) -> None:
    """FastAPI would take the last value and say nothing."""
    for name, count in Counter(name for name, _ in request.query_params.multi_items()).items():
        if count > 1 and not isinstance(getattr(asked, name, None), list):
            raise InputError(f"{name} is given {count} times. Give it once.")


def _add_page(app: FastAPI) -> None:
    # The registry of Windows may name other types, which browsers then refuse.
    for ending, kind in {
        ".js": "text/javascript",
        ".css": "text/css",
        ".svg": "image/svg+xml",
        ".html": "text/html",
    }.items():
        mimetypes.add_type(kind, ending)
    app.mount("/page", StaticFiles(directory=_PAGE))
    app.mount("/leaflet", StaticFiles(directory=leaflet.BASE_DIR, follow_symlink=True))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(_PAGE / "index.html")
