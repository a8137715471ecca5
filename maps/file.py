"""The map file: one SQLite database, laid out in docs/maps.md."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Literal

import msgspec

from maps import chain, rows
from maps.chain import Chain, FeatureKind
from maps.errors import MapError
from maps.graph import MapGraph
from vision.calibration import Sensor
from vision.lens import Lens
from vision.mount import Mount

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"GZWY")
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE routes (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE passes (
    id INTEGER PRIMARY KEY, route INTEGER NOT NULL REFERENCES routes, info BLOB NOT NULL, crc INTEGER NOT NULL
);
CREATE TABLE keyframes (
    id INTEGER PRIMARY KEY, pass INTEGER NOT NULL REFERENCES passes,
    view BLOB NOT NULL, observations BLOB NOT NULL, landmarks BLOB NOT NULL, trail BLOB NOT NULL,
    crc INTEGER NOT NULL
);
INSERT INTO routes VALUES (0, 'main');
"""


class MapInfo(msgspec.Struct, frozen=True):
    """What a map says about the pass that made it."""

    created: str  # ISO 8601
    sensor: Sensor
    lens: Lens
    mount: Mount | None = None  # None for a camera that is its own base
    scale: Literal["depth", "odometry", "route length", "commands", "unknown"] = "depth"  # what made it metric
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


class MapWriter:
    """Writes a new map. Each `save` is one transaction, so the file is a whole map at every moment."""

    def __init__(self, path: Path, info: MapInfo) -> None:
        self.info = info
        self._path = path
        with _explained(path, "cannot be written"):
            self._database = sqlite3.connect(path, check_same_thread=False)  # one step at a time, on any thread
            self._database.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
        self.save(MapGraph(), [])

    def save(self, graph: MapGraph, changed: Iterable[int], **news: Any) -> None:
        """Store the changed keyframes, and `news` in the map's info."""
        totals = {"keyframes": len(graph.keyframes), "landmarks": int(graph.landmarks.alive.sum())}
        totals["submaps"] = sum(keyframe.starts_submap for keyframe in graph.keyframes)
        self.store(((keyframe, rows.pack(graph, keyframe)) for keyframe in sorted(changed)), **totals, **news)

    def store(self, packed: Iterable[tuple[int, list[bytes]]], **news: Any) -> None:
        self.info = msgspec.structs.replace(self.info, **news)
        info = msgspec.json.encode(self.info)
        with _explained(self._path, "cannot be written"), self._database:
            self._database.execute("REPLACE INTO passes VALUES (0, 0, ?, ?)", (info, _checksum(0, [info])))
            for keyframe, blobs in packed:
                row = (keyframe, *blobs, _checksum(keyframe, blobs))
                self._database.execute("REPLACE INTO keyframes VALUES (?, 0, ?, ?, ?, ?, ?)", row)

    def close(self) -> None:
        with closing(self._database), _explained(self._path, "cannot be written"):
            self._database.execute("VACUUM")


def read_info(path: Path) -> MapInfo:
    with _opened(path) as database:
        return _info(database)


def read_map(path: Path) -> tuple[MapInfo, MapGraph | Chain]:
    """Load a map, checking every row."""
    with _opened(path) as database:
        info = _info(database)
        query = "SELECT id, view, observations, landmarks, trail, crc FROM keyframes ORDER BY id"
        stored = [_verified(*row) for row in database.execute(query)]
        if len(stored) != info.keyframes:
            raise ValueError("keyframes are missing")
        if info.method == "flow":
            return info, Chain([chain.unpack(blobs, info.features) for blobs in stored])
        return info, rows.unpack(stored)


def _info(database: sqlite3.Connection) -> MapInfo:
    ((identity, info, crc),) = database.execute("SELECT id, info, crc FROM passes WHERE id = 0").fetchall()
    return msgspec.json.decode(_verified(identity, info, crc)[0], type=MapInfo)


def _checksum(identity: int, blobs: Iterable[bytes]) -> int:
    return zlib.crc32(b"".join(blobs), identity)


def _verified(identity: int, *columns: Any) -> list[bytes]:
    *blobs, crc = columns
    if not all(isinstance(blob, bytes) for blob in blobs) or _checksum(identity, blobs) != crc:
        raise ValueError("a checksum does not match")
    return blobs


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    # A teach killed in mid-write leaves a journal, which only a writer can roll back.
    mode = "rw" if path.with_name(f"{path.name}-journal").exists() else "ro"
    with (
        _explained(path, "is truncated or damaged"),
        closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True)) as database,
    ):
        database.execute("BEGIN")  # one snapshot, even while a teach is writing
        application, version, pages, page_size = (
            database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count", "page_size")
        )
        if application != _APPLICATION_ID:
            raise ValueError("it is not a Gazeway map")
        if version > FORMAT_VERSION:
            raise MapError(f"map {path} has format version {version}, newer than this Gazeway reads; upgrade Gazeway")
        if path.stat().st_size < pages * page_size:
            raise ValueError("its end is missing")
        yield database


@contextmanager
def _explained(path: Path, problem: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, ValueError, OSError) as error:
        raise MapError(f"map {path} {problem}: {error}") from error
