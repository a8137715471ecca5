"""One connection to a rosbridge: its messages, its rosapi and its clock."""

import itertools
import math
import time
import uuid
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import anyio
import msgspec

from drivers.clock import Clock
from drivers.errors import DeviceError, require
from drivers.hardware.clock_offset import ClockOffset
from drivers.hardware.settings import BaseSettings

Message = dict[str, Any]

MALFORMED = (KeyError, TypeError, ValueError, OverflowError, AttributeError)
ECHO_TOPIC = "/gazeway/clock"

_SEND_TIMEOUT_S = 0.1
_ASK_TIMEOUT_S = 2.5
_ECHO_TIMEOUT_S = 1.5
_FIRST_PROBES = 4  # the first is slowed by the bridge setting up the topic
_FIRST_PROBE_PERIOD_S = 0.05
_PROBE_PERIOD_S = 1.0
_MAX_PENDING_PROBES = 64
_UNSEEN = "so a delay that is there from the start cannot be seen"
_NOT_ASKED = f"its clock is not measured, {_UNSEEN}; use a wired link, or set base.measure_clock = true"
_NO_ANSWER = f"neither {ECHO_TOPIC} nor rosapi answers, {_UNSEEN}; check the bridge's topics_glob, or use a wired link"
_ANOTHER_CLOCK = f"its stamps are not on the bridge's clock, {_UNSEEN}; run chrony on the robot, or use a wired link"


class Bridge:
    """A client with one reader. While it is read, it keeps measuring the bridge's clock."""

    def __init__(self, socket: Any, settings: BaseSettings, clock: Clock) -> None:
        self._socket = socket
        self._settings = settings
        self._clock = clock
        self._name = uuid.uuid4().hex  # other clients' probes come over the same topic
        self._numbers = itertools.count()
        self._rosapi_nodes = _rosapi_nodes(settings)
        self._offset = ClockOffset()
        self._probes: dict[str, float] = {}  # when each unanswered one was sent
        self._next_probe_at = math.inf
        self._round_trips = 0
        self._probes_rosapi = False
        self.skew_s = 0.0  # of the robot's clock, against this computer's

    @property
    def notes(self) -> list[str]:
        """Why the delay of its messages is not known, if it is not."""
        if not self._settings.measure_clock:
            return [_NOT_ASKED]
        if not self._round_trips:
            return [_NO_ANSWER]
        return [_ANOTHER_CLOCK] if self._offset.is_another_clock else []

    async def send(self, op: str, **fields: Any) -> None:
        try:
            with anyio.fail_after(_SEND_TIMEOUT_S):  # a command that queued would look fresh when it arrived
                await self._socket.send_str(msgspec.json.encode({"op": op, **fields}, enc_hook=float).decode())
        except OSError as error:
            raise self._lost() from error

    async def receive(self, topic: str) -> Message:
        """The next message on a topic that has been subscribed to."""
        while True:
            if self._clock.now() >= self._next_probe_at:
                self._next_probe_at = self._clock.now() + _PROBE_PERIOD_S
                await self._probe()
            envelope = await self._next_envelope()
            if envelope.get("topic") == topic and isinstance(message := envelope.get("msg"), dict):
                return message

    async def type_of(self, topic: str) -> str | None:
        """Empty if there is no such topic, and None if no rosapi answers."""
        values = await self._ask_rosapi("topic_type", topic=topic)
        return None if values is None else str(values.get("type", ""))

    async def measure_clock(self) -> None:
        """By a message that the bridge stamps and sends back, or else by rosapi.

        The echo comes first because a bridge may hold back commands for as long as it waits for a service.
        """
        if not self._settings.measure_clock:
            return
        echo = {"topic": ECHO_TOPIC, "type": "geometry_msgs/msg/PointStamped"}
        await self.send("advertise", **echo)
        await self.send("subscribe", **echo)
        await self._probe_quickly()
        if not self._round_trips and await self._ask_rosapi("get_time") is not None:
            self._probes_rosapi = True
            await self._probe_quickly()
        self._next_probe_at = self._clock.now() + _PROBE_PERIOD_S

    def our_time(self, header: Message) -> float:
        """The header's stamp on our clock, so that a delayed message shows as old."""
        now = self._clock.now()
        if not (theirs := _seconds(header["stamp"])):
            return now - self._offset.round_trip_s
        ours = self._offset.our_time(theirs, now)
        self.skew_s = theirs + (now - ours) - time.time()
        return ours

    async def _probe_quickly(self) -> None:
        with anyio.move_on_after(_ECHO_TIMEOUT_S):
            while self._round_trips < _FIRST_PROBES:
                await self._probe()
                with anyio.move_on_after(_FIRST_PROBE_PERIOD_S):
                    while True:
                        await self._next_envelope()

    async def _probe(self) -> None:
        name = self._new_id()
        self._probes[name] = self._clock.now()
        if len(self._probes) > _MAX_PENDING_PROBES:
            del self._probes[next(iter(self._probes))]
        if self._probes_rosapi:
            await self.send("call_service", service=f"{self._rosapi_nodes[0]}/get_time", args={}, id=name)
        else:  # a header with no stamp gets the bridge's own time
            await self.send("publish", topic=ECHO_TOPIC, msg={"header": {"frame_id": name}})

    def _note_probe(self, envelope: Message) -> None:
        if envelope.get("topic") == ECHO_TOPIC:
            name = envelope["msg"]["header"]["frame_id"]
            stamp = envelope["msg"]["header"]["stamp"]
        else:
            name = envelope["id"]
            stamp = envelope["values"]["time"]
        if theirs := _seconds(stamp):
            self._offset.note_round_trip(self._probes.pop(name), theirs, self._clock.now())
            self._round_trips += 1

    async def _ask_rosapi(self, service: str, **args: str) -> Message | None:
        with anyio.move_on_after(_ASK_TIMEOUT_S):
            for node in self._rosapi_nodes:
                name = self._new_id()
                await self.send("call_service", service=f"{node}/{service}", args=args, id=name)
                while (envelope := await self._next_envelope()).get("id") != name:
                    pass
                if isinstance(values := envelope.get("values"), dict):  # a failure has text there
                    self._rosapi_nodes = [node]
                    return values
        return None

    async def _next_envelope(self) -> Message:
        """Whatever is neither JSON nor CBOR is passed over."""
        async for frame in self._socket:
            if envelope := _decode(frame.data):
                with suppress(*MALFORMED):
                    self._note_probe(envelope)
                return envelope
        raise self._lost()

    def _new_id(self) -> str:
        return f"{self._name}_{next(self._numbers)}"

    def _lost(self) -> DeviceError:
        return DeviceError(f"the connection to {self._settings.url} is lost")


def _decode(data: object) -> Message | None:
    import cbor2

    with suppress(cbor2.CBORError, *MALFORMED):
        decoded = cbor2.loads(data) if isinstance(data, bytes) else msgspec.json.decode(str(data))
        if isinstance(decoded, dict):
            return decoded
    return None


def _seconds(stamp: Message) -> float:
    seconds = float(stamp["sec"] + stamp["nanosec"] / 1e9)
    if not math.isfinite(seconds):
        raise ValueError("a stamp must be finite")
    return seconds


def _rosapi_nodes(settings: BaseSettings) -> list[str]:
    """Newer versions name their services after the node, which may lie in the robot's namespace."""
    if settings.rosapi:
        return [settings.rosapi.rstrip("/")]
    namespaces = dict.fromkeys(["", settings.command_topic.rpartition("/")[0]])
    return [f"{namespace}/{name}" for namespace in namespaces for name in ("rosapi", "rosapi_node")]


@asynccontextmanager
async def connect(settings: BaseSettings, clock: Clock) -> AsyncIterator[Bridge]:
    require("aiohttp", "rosbridge", "rosbridge")
    require("cbor2", "rosbridge", "rosbridge")
    import aiohttp

    opened = AsyncExitStack()
    try:
        try:
            session = await opened.enter_async_context(aiohttp.ClientSession())
            socket = await opened.enter_async_context(
                session.ws_connect(settings.url, timeout=aiohttp.ClientWSTimeout(ws_close=0.2))
            )
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise DeviceError(
                f"no rosbridge answers at {settings.url}; start rosbridge_server on the robot, and check base.url"
            ) from error
        yield Bridge(socket, settings, clock)
    finally:
        with anyio.move_on_after(1.0, shield=True):
            await opened.aclose()
