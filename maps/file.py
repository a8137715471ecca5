"""The map file: one SQLite database, laid out in docs/maps.md."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from maps import durable, rows, tables
from maps.errors import MapError
from maps.flow_map import FeatureKind
from maps.graph import MapGraph
from maps.places import Place
from maps.sealing import remove_side_files, seal
from maps.tables import FORMAT_VERSION, Contents, Pass, Tables, verified
from vision.calibration import Sensor
from vision.lens import Lens
from vision.mount import Mount

MAX_KEYFRAMES = 100_000
MAX_LENGTH_M = 100_000
MAX_BYTES = 16_000_000_000
_SELECT = "SELECT id, descriptors, view, observations, landmarks, trail, crc FROM keyframes"

ScaleSource = Literal["depth", "odometry", "route length", "commands", "unknown"]


class MapInfo(msgspec.Struct, frozen=True):
    """What a map says about one pass. That of the first stands for the map."""

    created: str  # ISO 8601
    sensor: Sensor
    lens: Lens
    mount: Mount | None = None  # None for a camera that is its own base
    scale: ScaleSource = "depth"  # what made it metric
    world: str = ""  # the simulated world, if any
    recording: str = ""  # the recording that it was taught from, if any
    run_folder: str = ""  # of the teach
    complete: bool = False  # whether the teach reached its end
    keyframes: int = 0
    landmarks: int = 0
    length_m: float = 0.0
    submaps: int = 0
    loops: int = 0
    method: Literal["metric", "flow"] = "metric"
    features: FeatureKind = "orb"


class PassRecord(NamedTuple):
    """All that the file holds of a pass, besides its keyframes."""

    entry: Pass
    info: MapInfo
    links: rows.Records = tables.NO_LINKS
    placements: bytes = b""  # of its keyframes, where later passes have moved them

    def is_among(self, passes: Mapping[int, "PassRecord"]) -> bool:
        """Of a map that was read later, and may have been taught anew since."""
        present = passes.get(self.entry.id)
        return present is not None and present.info.created == self.info.created


class MapWriter:
    """Writes a new map. Each `save` is one transaction, so the file is a whole map at every moment.

    No reader can hold it up. Until it is sealed, the map has SQLite's write-ahead log beside it.
    """

    def __init__(self, path: Path, info: MapInfo, branch: str = "") -> None:
        self.info = info
        self._contents = Contents((Pass(0, branch),)) if branch else Contents()
        self._is_sealed = False
        self._path = path
        with explained(path, "cannot be written"):
            # Turning the log on needs the file to itself, so that is done before any reader can find it.
            with durable.replacing(path) as scratch, closing(sqlite3.connect(scratch)) as new:
                schema = tables.KEYFRAMES_SCHEMA + tables.SITE_SCHEMA
                new.executescript(f"BEGIN; {schema} COMMIT; PRAGMA journal_mode = WAL;")
                remove_side_files(path)
            self._database = sqlite3.connect(path, check_same_thread=False)  # one step at a time, on any thread
            weakref.finalize(self, self._database.close)
            self._database.execute("PRAGMA wal_autocheckpoint = 1")  # the file itself keeps up, as readers allow
        self.store([])

    def save(self, graph: MapGraph, changed: Iterable[int], **news: Any) -> None:
        """Store the changed keyframes, and `news` in the map's info."""
        packed = ((keyframe, rows.pack(graph, keyframe)) for keyframe in sorted(changed))
        self.store(packed, **totals_of(graph), **news)

    def store(
        self, packed: Iterable[tuple[int, list[bytes]]], places: Sequence[tuple[Place, bytes]] = (), **news: Any
    ) -> None:
        """`places` are all that the map has, with their images, or none if they are as they were."""
        check_length(self._path, info := replace(self.info, **news))
        contents = replace(self._contents, places=tuple(range(len(places)))) if places else self._contents
        written = Tables(self._database)
        with explained(self._path, "cannot be written"), self._database:
            written.put_contents(contents)
            written.put_pass(0, info)
            written.put_keyframes(0, packed)
            for identity, (place, image) in enumerate(places):
                written.put_place(identity, place, image)
        self.info = info
        self._contents = contents

    def close(self) -> None:
        self._database.close()
        self.seal()

    def seal(self) -> None:
        """Make one plain file of what has been saved. It is safe while a save hangs on another thread."""
        with explained(self._path, "cannot be written"):
            if not self._is_sealed:
                seal(self._path)
        self._is_sealed = True


class MapReader:
    """One snapshot of a map, even while a teach is writing it. It keeps the file open for as long as it lives."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # A process killed in mid-write may leave a journal, which only a writer can roll back.
        mode = "rw" if path.with_name(f"{path.name}-journal").exists() else "ro"
        with self.explained():
            if (size := path.stat().st_size) > MAX_BYTES:
                raise MapError(f"map {path} has {size / 1e9:.1f} GB, and a map may have {MAX_BYTES / 1e9:g}")
            self._database = sqlite3.connect(
                f"{path.resolve().as_uri()}?mode={mode}", uri=True, check_same_thread=False
            )
            weakref.finalize(self, self._database.close)
            self._database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 5 * rows.MAX_BLOB_BYTES)
            self._database.execute("BEGIN")
            self.version = self._check_header()
            self.contents = self._read_contents()
            self.passes = {entry.id: self._read_pass(entry) for entry in self.contents.passes}
            self.places = {identity: self._read_place(identity)[0] for identity in self.contents.places}
            self.info = self.passes[0].info
        check_length(path, self.totals)

    @property
    def totals(self) -> MapInfo:
        """The first pass's info, with the figures of the whole map."""
        infos = [record.info for record in self.passes.values()]
        taught = [record.info for record in self.passes.values() if record.entry.is_taught]
        return replace(
            self.info,
            keyframes=sum(info.keyframes for info in infos),
            landmarks=sum(info.landmarks for info in infos),
            length_m=round(sum(info.length_m for info in taught), 2),
            submaps=sum(info.submaps for info in taught),
            loops=sum(info.loops for info in taught),
        )

    def close(self) -> None:
        self._database.close()

    def explained(self) -> AbstractContextManager[None]:
        """Turns whatever reading raises into one line about this map."""
        return explained(self._path, "is truncated or damaged")

    def rows(self, owner: int = 0) -> Iterator[list[bytes]]:
        """The keyframes of one pass."""
        first, last = tables.keyframe_ids_of(owner)
        count = 0
        query = f"{_SELECT} WHERE id BETWEEN ? AND ? ORDER BY id"
        for count, stored in enumerate(self._database.execute(query, (first, last)), 1):
            if stored[0] != first + count - 1:
                raise ValueError("keyframes are missing")
            yield verified(*stored)
        if count != self.passes[owner].info.keyframes:
            raise ValueError("keyframes are missing")

    def row(self, number: int, owner: int = 0) -> list[bytes]:
        return self._row(_SELECT, owner * tables.PASS_STRIDE + number)

    def image_of(self, place: int) -> bytes:
        with self.explained():
            return self._read_place(place)[1]

    def _row(self, query: str, identity: int) -> list[bytes]:
        (stored,) = self._database.execute(f"{query} WHERE id = ?", (identity,)).fetchall()
        return verified(*stored)

    def _read_contents(self) -> Contents:
        if self.version == 1:
            return Contents()
        contents = msgspec.json.decode(self._row("SELECT * FROM contents", 0)[0], type=Contents)
        ids = [entry.id for entry in contents.passes]
        if ids[:1] != [0] or not contents.passes[0].is_taught or ids != sorted(set(ids)):
            raise ValueError("its passes are out of order")
        return contents

    def _read_pass(self, entry: Pass) -> PassRecord:
        columns = "id, info, x'', x'', crc" if self.version == 1 else "*"
        encoded, links, placements = self._row(f"SELECT {columns} FROM passes", entry.id)
        info = msgspec.json.decode(encoded, type=MapInfo)
        offsets = msgspec.structs.astuple(info.mount) if info.mount else ()
        if not info.lens.is_plausible or any(abs(number) > 100 for each in offsets for number in each):
            raise ValueError("its camera or its mount is impossible")
        return PassRecord(entry, info, np.frombuffer(links, tables.LINK), placements)

    def _read_place(self, identity: int) -> tuple[Place, bytes]:
        encoded, image = self._row("SELECT * FROM places", identity)
        return msgspec.json.decode(encoded, type=Place), image

    def _check_header(self) -> int:
        """Gives the format version."""
        application, version, pages, page_size = (
            self._database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count", "page_size")
        )
        if application != tables.APPLICATION_ID or version < 1:
            raise ValueError("it is not a Gazeway map")
        if version > FORMAT_VERSION:
            raise MapError(f"map {self._path} has format version {version}, newer than this Gazeway reads; upgrade it")
        (journal_mode,) = self._database.execute("PRAGMA journal_mode").fetchone()
        if journal_mode != "wal" and self._path.stat().st_size < pages * page_size:  # a log may hold the last pages
            raise ValueError("its end is missing")
        return int(version)


def totals_of(graph: MapGraph) -> dict[str, Any]:
    """For the info of the pass that it is."""
    return {
        "keyframes": len(graph.keyframes),
        "landmarks": int(graph.landmarks.alive.sum()),
        "submaps": sum(keyframe.starts_submap for keyframe in graph.keyframes),
    }


def check_length(path: Path, info: MapInfo) -> None:
    if info.keyframes > MAX_KEYFRAMES or info.length_m > MAX_LENGTH_M:
        raise MapError(f"map {path} is beyond the limit of {MAX_KEYFRAMES} keyframes and {MAX_LENGTH_M // 1000} km")


@contextmanager
def explained(path: Path, problem: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, ValueError, OSError) as error:
        raise MapError(f"map {path} {problem}: {error!s:.200}") from error
