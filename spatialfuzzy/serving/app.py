"""The server: each request, and what it asks of the desk."""

from __future__ import annotations

import asyncio
import secrets
import socket
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any, Literal

import filelock
import shapely
import uvicorn
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from spatialfuzzy.api.plan import Plan
from spatialfuzzy.errors import InputError, SpatialFuzzyError, SpatialFuzzyWarning
from spatialfuzzy.language import ENGLISH, checked_language, speaking
from spatialfuzzy.output.analysis.layout import Scenes
from spatialfuzzy.output.summary import plain
from spatialfuzzy.serving import view
from spatialfuzzy.serving.changes import Asked, Position, Words
from spatialfuzzy.serving.desk import Desk
from spatialfuzzy.serving.guard import HOST, Guard
from spatialfuzzy.serving.planner import Planner

#: A request for news waits this long for some, and looks this often.
_WAIT_S = 15.0
_LOOK_S = 0.02


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Changing(_Body):
    change: Annotated[Asked, Field(discriminator="kind")]


class _Acting(_Body):
    action: Literal["undo", "redo", "again", "stop", "take back", "accept", "keep", "reopen", "remove", "save"]
    number: int = 0
    name: Words = "-"
    #: The `turn` that the browser was showing, since a number means an entry of the lists as they then were.
    turn: int | None = None


class _Drawing(_Body):
    held: list[str]


class _Asking(_Body):
    site: Words | None = None
    point: Words | Position | None = None


class _Requests:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._language = desk.planner.document(()).get("language", ENGLISH)
        #: By language, since their layers' names are in one.
        self._scenes: dict[str, Scenes] = {}

    def _language_of(self, request: Request) -> str:
        return checked_language(request.query_params.get("language") or self._language)

    def _speaking(self, request: Request, plan: Plan | None) -> AbstractContextManager[None]:
        return speaking(self._language_of(request), plan.sentences if plan else {})

    async def page(self, request: Request) -> Response:
        with self._speaking(request, None):
            return HTMLResponse(view.page_html())

    async def state(self, request: Request) -> Response:
        """It answers once the version is not the one that the browser has."""
        desk = self._desk
        deadline = time.monotonic() + _WAIT_S
        while request.query_params.get("after") == str(desk.version) and time.monotonic() < deadline:
            await asyncio.sleep(_LOOK_S)

        def told() -> dict[str, Any]:
            with desk.lock, self._speaking(request, desk.plan or desk.planner.announced):
                return view.state(desk)

        return JSONResponse(plain(await run_in_threadpool(told)))

    async def drawing(self, request: Request) -> Response:
        held = set(_Drawing.model_validate_json(await request.body()).held)
        desk = self._desk
        with desk.lock:
            turn, plan = desk.turn, desk.plan
        scenes = self._scenes.setdefault(self._language_of(request), Scenes())

        def drawn() -> Response:
            with self._speaking(request, plan):
                found = view.drawing(plan, desk.planner.announced, scenes, held) if plan else {}
            return JSONResponse({"turn": turn, **found})

        return await run_in_threadpool(drawn)

    async def change(self, request: Request) -> Response:
        await run_in_threadpool(self._desk.change, _Changing.model_validate_json(await request.body()).change)
        return JSONResponse({})

    async def act(self, request: Request) -> Response:
        body = _Acting.model_validate_json(await request.body())
        desk = self._desk
        if body.action in ("take back", "accept") and body.turn != desk.turn:
            raise InputError("The page has changed meanwhile. Look again.")
        actions: dict[str, Callable[[], Any]] = {
            "undo": lambda: desk.step(-1),
            "redo": lambda: desk.step(1),
            "again": lambda: desk.step(0),
            "stop": desk.stop,
            "take back": lambda: desk.take_back(body.number),
            "accept": lambda: desk.accept(body.number),
            "keep": lambda: desk.keep(body.name),
            "reopen": lambda: desk.reopen(body.number),
            "remove": lambda: desk.remove(body.number),
            "save": lambda: desk.save(body.number).result(),
        }
        await run_in_threadpool(actions[body.action])
        return JSONResponse({})

    async def why(self, request: Request) -> Response:
        body = _Asking.model_validate_json(await request.body())
        desk = self._desk
        turn, plan = desk.turn, desk.plan
        point = _nearest_point(plan, body.point) if plan and isinstance(body.point, tuple) else body.point
        answer = await asyncio.wrap_future(desk.why(self._language_of(request), site=body.site, point=point))
        return JSONResponse({"turn": turn, "sentences": answer.sentences})

    async def file(self, request: Request) -> Response:
        name = request.path_params["name"]
        path = self._desk.saved_folder(request.path_params["number"]) / "results" / name
        if name not in view.DOWNLOADS or not path.is_file():
            return JSONResponse({"error": "There is no such file. Save the alternative first."}, 404)
        return FileResponse(path, filename=name)


def _nearest_point(plan: Plan, at: tuple[float, float]) -> str:
    demand = plan.in_event().demand
    nearest = shapely.STRtree(demand.geometry.to_numpy()).nearest(shapely.Point(at))
    if nearest is None:
        raise InputError("This plan's demand has no positions. Give a point by its id.")
    return str(demand["id"].iloc[nearest])


async def _refused(request: Request, error: Exception) -> Response:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return JSONResponse(
            {"error": f"{'.'.join(map(str, first['loc']))[:100] or 'The request'}: {first['msg']}."}, 400
        )
    return JSONResponse({"error": str(error)}, 400)


def application(desk: Desk) -> Starlette:
    requests = _Requests(desk)
    posts = {"/drawing": requests.drawing, "/change": requests.change, "/act": requests.act, "/why": requests.why}
    routes = [
        Route("/", requests.page),
        Route("/state", requests.state),
        Route("/files/{number:int}/{name}", requests.file),
        *(Route(path, answer, methods=["POST"]) for path, answer in posts.items()),
    ]
    return Starlette(routes=routes, exception_handlers={ValidationError: _refused, SpatialFuzzyError: _refused})


def serve(
    path: Path, settings: Mapping[str, Any], plan: Plan | None, folder: Path, port: int, ready: Callable[[str], None]
) -> None:
    """Until Ctrl-C. `ready` is given the page's address. With the `port` 0, any free one is taken."""
    folder = folder.absolute()
    planner = Planner(path.absolute(), settings, plan, folder)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(
            f"The port {port} cannot be used: {error.strerror}. Choose another, or leave --port out."
        ) from None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / "page.lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"Another planning page is using {folder}. Use that one, or choose another folder with -o."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder with -o.") from None
    with listener, lock, warnings.catch_warnings(action="ignore", category=SpatialFuzzyWarning):  # the page shows them
        desk = Desk(planner, folder)
        token = secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        guarded = Guard(application(desk), token, port)
        config = uvicorn.Config(guarded, log_level="critical", lifespan="off", ws="none", timeout_graceful_shutdown=1)
        ready(f"http://{HOST}:{port}/?token={token}")
        try:
            uvicorn.Server(config).run([listener])
        finally:
            desk.close()
