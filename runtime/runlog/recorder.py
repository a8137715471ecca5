"""Writes every topic to an MCAP file, laid out in docs/runs.md."""

from functools import partial
from pathlib import Path
from typing import Any

import msgspec
from mcap.writer import Writer

from actors.messages import (
    Correction,
    Event,
    Experience,
    NewFlowKeyframe,
    NewKeyframe,
    Relocalisation,
    RelocalisationQuery,
)
from drivers.clock import Clock
from drivers.devices import Frame
from drivers.formats import wire
from drivers.recordings.run_file import FILE, HEADER_TOPIC, LIBRARY, PREFIX, Header
from maps.keyframes import LocalMap
from runtime.core.bus import Bus
from runtime.graph import topics
from runtime.runlog.foxglove import schema_of, views_of
from runtime.runlog.spool import Spool

_SIZES: dict[type, int] = {
    Frame: 1 << 20,
    LocalMap: 1 << 20,
    Relocalisation: 1 << 20,
    Correction: 1 << 15,
    NewKeyframe: 1 << 17,
    Experience: 1 << 16,
    NewFlowKeyframe: 1 << 16,
    RelocalisationQuery: 1 << 16,
}  # roughly; the rest are small
_SMALL = 1 << 12


class Recorder:
    """Taps every topic, and writes on a thread of its own."""

    def __init__(self, folder: Path, header: Header, bus: Bus, clock: Clock, lossless: bool) -> None:
        self._file = (folder / FILE).open("wb")
        self._writer = Writer(self._file, chunk_size=1 << 19)  # about a frame, which is all that a crash can take
        self._channels: dict[str, int] = {}
        self._events = bus[topics.EVENTS]
        self._clock = clock
        self._spool = Spool(lossless)
        self._warned = False
        self._spool.submit(partial(self._begin, header))
        for topic in topics.ALL:
            if topic is not topics.KEYFRAMES:  # which would store a frame twice
                bus[topic].tap(partial(self._note, topic.name))

    def close(self) -> dict[str, Any]:
        def finish() -> None:
            with self._file:
                if not self._spool.failure:
                    self._writer.finish()  # type: ignore[no-untyped-call]

        self._spool.close(finish)
        return {"recording_dropped": self._spool.dropped, "recording_error": str(self._spool.failure or "")}

    def _note(self, topic: str, message: object) -> None:
        self._spool.submit(partial(self._write, topic, message, self._clock.now()), _SIZES.get(type(message), _SMALL))
        if self._spool.dropped and not self._warned:
            self._warned = True
            problem = f"has stopped: {self._spool.failure}" if self._spool.failure else "has gaps: the disk is too slow"
            self._events.publish(Event(self._clock.now(), f"the recording {problem}"))

    def _begin(self, header: Header) -> None:
        self._writer.start(library=LIBRARY)
        self._write(HEADER_TOPIC, header, 0.0)
        self._write_views(header.calibration.lens, 0.0)

    def _write(self, topic: str, message: object, now: float) -> None:
        name = PREFIX + topic
        if name not in self._channels:
            self._channels[name] = self._writer.register_channel(name, "msgpack", schema_id=0)
        self._add(name, wire.encode(message), now)
        self._write_views(message, now)
        if isinstance(message, Frame):
            self._file.flush()

    def _write_views(self, message: object, now: float) -> None:
        for name, schema, view in views_of(message, getattr(message, "stamp", now)):
            if name not in self._channels:
                schema_id = self._writer.register_schema(schema, "jsonschema", msgspec.json.encode(schema_of(view)))
                self._channels[name] = self._writer.register_channel(name, "json", schema_id)
            self._add(name, msgspec.json.encode(view), now)

    def _add(self, name: str, data: bytes, now: float) -> None:
        self._writer.add_message(self._channels[name], round(now * 1e9), data, round(now * 1e9))
