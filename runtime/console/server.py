"""Serves the page, streams the robot's state to it, and takes its orders."""

import asyncio
import base64
import hashlib
import math
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import anyio
import anyio.lowlevel
import msgspec
from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

from actors.messages import OperatorCommand
from drivers.errors import InputError
from maps.errors import MapError
from runtime.config import Config
from runtime.console.auth import ConsoleAuth
from runtime.console.pad import Pad
from runtime.console.view import ConsoleView
from runtime.control.client import RefusedError
from runtime.control.operations import CANNOT_STOP_BASE, Operations
from runtime.control.site_operations import SiteOperations
from runtime.core.bus import Bus
from runtime.core.logs import get_logger
from runtime.core.tasks import background
from runtime.graph import topics
from runtime.hosts.planner.loading import BUILT_IN
from runtime.hosts.planner.process import PlannerSpec
from vision.lens import Lens

_log = get_logger("console")

_REFRESH_S = 0.1
_MAX_MESSAGE_BYTES = 2048
_MAX_BROWSERS = 16
_GOODBYE_S = 0.5
_Axis = Annotated[float, msgspec.Meta(ge=-1, le=1)]


class ClientMessage(msgspec.Struct):
    """All that a browser can say."""

    type: Literal["ready", "stop", "pause", "resume", "swap", "drive", "finish", "go", "cancel", "mark", "look"]
    planner: str = ""
    place: str = ""
    at: tuple[float, float] | None = None  # go: in the map, for want of a place. look: in shares of the image
    goal: int = 0
    photo: bool = False
    forward: _Axis = 0.0
    turn: _Axis = 0.0
    seen_at: float = -math.inf


class Console:
    """The web server of one run. No error in it reaches the robot."""

    def __init__(
        self,
        auth: ConsoleAuth,
        operations: Operations,
        view: ConsoleView,
        pad: Pad | None,
        lens: Lens,
        config: Config,
        bus: Bus,
    ) -> None:
        self._auth = auth
        self._operations = operations
        self._view = view
        self._pad = pad
        self._bus = bus
        self._planners = list(dict.fromkeys([*BUILT_IN, config.planner.name, *config.console.planners]))
        self._greeting = {
            "type": "hello",
            "route": view.route,
            "network": view.network,
            "hasPlaces": operations.site is not None,
            "takesGoals": bool(operations.site and operations.site.takes_goals),
            "planners": self._planners,
            "pad": pad is not None,
            "warning": "" if operations.owns_base else CANNOT_STOP_BASE,
            "radius": config.footprint.outer_radius_m,
            "fieldOfView": 2 * math.atan(lens.width / 2 / lens.fx),
            "limits": [config.ptu.pan_range_deg, config.ptu.tilt_range_deg],
        }
        self._page, self._headers = _assemble_page()
        self._browsers: set[web.WebSocketResponse] = set()
        # A browser is sent a state only once it has drawn the last, so a slow one costs nothing.
        self._ready: set[web.WebSocketResponse] = set()
        self._sending: set[web.WebSocketResponse] = set()
        self._swapping = False
        self._has_failed = False

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        app = web.Application(middlewares=[self._guard])
        app.add_routes([web.get("/", self._show_page), web.get("/live", self._converse)])
        runner = web.AppRunner(app, access_log=None, logger=_log, shutdown_timeout=_GOODBYE_S)
        await runner.setup()
        async with background() as self._tasks:
            self._tasks.start_soon(self._broadcast)
            try:
                await web.SockSite(runner, self._auth.listener.dup()).start()  # the listener outlives one run
                yield
            finally:
                with anyio.move_on_after(3 * _GOODBYE_S, shield=True):
                    await asyncio.gather(*(self._contained(self._say_goodbye, each) for each in self._browsers))
                    await self._contained(runner.cleanup)

    async def _contained(self, task: Callable[..., Awaitable[object]], *arguments: object) -> None:
        try:
            await task(*arguments)
        except Exception:
            if not self._has_failed:  # it may well fail again at every refresh
                _log.exception("The console failed, and the run goes on:")
            self._has_failed = True

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if objection := self._auth.objection(
            request.headers.get("Host", ""), request.headers.get("Origin"), request.query.get("token", "")
        ):
            raise web.HTTPForbidden(text=f"Refused: {objection}.")
        return await handler(request)

    async def _show_page(self, request: web.Request) -> web.Response:
        return web.Response(text=self._page, content_type="text/html", headers=self._headers)

    async def _converse(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._browsers) >= _MAX_BROWSERS:
            raise web.HTTPServiceUnavailable(text="Too many consoles are open.")
        browser = web.WebSocketResponse(
            max_msg_size=_MAX_MESSAGE_BYTES, compress=False, heartbeat=10, timeout=_GOODBYE_S
        )
        await browser.prepare(request)
        self._browsers.add(browser)
        try:
            await _tell(browser, self._greeting)
            async for message in browser:
                if message.type is not WSMsgType.TEXT:
                    break
                try:
                    notice = self._grant(browser, msgspec.json.decode(message.data, type=ClientMessage))
                except (ValueError, InputError, MapError, RefusedError) as error:
                    notice = f"Refused: {error}"
                if notice:
                    await _tell(browser, {"type": "notice", "text": notice})
                await anyio.lowlevel.checkpoint()  # a flood of messages must not starve the robot
        finally:
            self._browsers.discard(browser)
            self._ready.discard(browser)
        return browser

    def _grant(self, browser: web.WebSocketResponse, request: ClientMessage) -> str | None:
        """Gives a warning for the browser, if there is one. Raises an error of one line to refuse."""
        match request.type:
            case "ready":
                self._ready.add(browser)
            case "stop" | "pause" | "resume":
                reply = self._operations.order(OperatorCommand(request.type))
                if "refused" in reply:
                    raise ValueError(reply["refused"])
                return reply.get("warning")
            case "swap" if request.planner not in self._planners:
                raise ValueError("only built-in planners, and those in console.planners, can be chosen here")
            case "swap" if self._swapping:
                raise ValueError("a swap is already under way")
            case "swap":
                self._swapping = True
                # STOP must not wait behind it.
                self._tasks.start_soon(self._contained, self._swap, browser, request.planner)
            case "go" | "cancel" | "mark" | "look":
                self._grant_about_places(browser, request)
            case "drive" if self._pad:
                self._pad.push(browser, request.forward, request.turn, request.seen_at)
            case "finish" if self._pad:
                self._pad.teleop.finish()
            case _:
                raise ValueError("this run is not driven from the console")
        return None

    def _grant_about_places(self, browser: web.WebSocketResponse, request: ClientMessage) -> None:
        site = self._operations.ready_site()
        match request.type:
            case "go" if request.at:
                site.go_near(*request.at)
            case "go":
                site.go([request.place])
            case "cancel":
                site.cancel(numbers=[request.goal] if request.goal else [])
            case "look" if request.at:
                site.look_toward(*request.at, self._operations.is_moving)
            case "look":
                site.look(None, self._operations.is_moving)
            case _:
                self._tasks.start_soon(self._contained, self._mark, browser, site, request)

    async def _mark(self, browser: web.WebSocketResponse, site: SiteOperations, request: ClientMessage) -> None:
        try:
            text = f"Marked {(await site.mark(request.place, request.photo, overwrite=False))['marked']}."
        except (MapError, RefusedError) as error:
            text = f"Refused: {error}"
        await _tell(browser, {"type": "notice", "text": text})

    async def _swap(self, browser: web.WebSocketResponse, planner: str) -> None:
        try:
            reply = await self._operations.swap(PlannerSpec(planner, Path.cwd()))
        finally:
            self._swapping = False
        await _tell(browser, {"type": "notice", "text": reply.get("refused", f"The view planner is now {planner}.")})

    async def _broadcast(self) -> None:
        while True:
            await anyio.sleep(_REFRESH_S)
            if self._ready and self._operations.is_under_way:
                await self._contained(self._refresh)

    async def _refresh(self) -> None:
        state = await anyio.to_thread.run_sync(self._view.gather())
        for browser in self._ready - self._sending:
            self._ready.discard(browser)
            self._sending.add(browser)
            self._tasks.start_soon(self._contained, self._send_state, browser, state)

    async def _send_state(self, browser: web.WebSocketResponse, state: str) -> None:
        try:
            await _tell(browser, state)
        finally:
            self._sending.discard(browser)

    async def _say_goodbye(self, browser: web.WebSocketResponse) -> None:
        with anyio.move_on_after(_GOODBYE_S):
            for result in self._bus[topics.RESULTS].recent:
                await _tell(browser, {"type": "ended", "outcome": result.outcome.value, "reason": result.reason})
            await browser.close()


async def _tell(browser: web.WebSocketResponse, message: str | dict[str, Any]) -> None:
    with suppress(ConnectionError):
        await browser.send_str(message if isinstance(message, str) else msgspec.json.encode(message).decode())


def _assemble_page() -> tuple[str, dict[str, str]]:
    """One document, so that everything is behind the token. Its policy lets only this script and style run."""
    names = "page.html", "page.css", "drawing.js", "page.js", "places.js"
    page, style, *scripts = (Path(__file__).with_name(name).read_text("utf-8") for name in names)
    script = "\n".join(scripts)
    style_hash, script_hash = (
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (style, script)
    )
    policy = f"default-src 'none'; style-src 'sha256-{style_hash}'; script-src 'sha256-{script_hash}'"
    headers = {
        "Content-Security-Policy": f"{policy}; img-src data:; connect-src 'self'; frame-ancestors 'none'",
        "Referrer-Policy": "no-referrer",
        "Cache-Control": "no-store",
    }
    return page.replace("/* style */", style).replace("/* script */", script), headers
