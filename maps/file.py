"""The map file: one SQLite database, laid out in docs/maps.md."""

import sqlite3
import weakref
import zlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any, Literal

import msgspec

from maps import durable, rows
from maps.errors import MapError
from maps.flow_map import FeatureKind
from maps.graph import MapGraph
from maps.sealing import remove_side_files, seal
from vision.calibration import Sensor
from vision.lens import Lens
from vision.mount import Mount

FORMAT_VERSION = 1
MAX_KEYFRAMES = 100_000
MAX_LENGTH_M = 100_000
MAX_BYTES = 16_000_000_000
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
    descriptors BLOB NOT NULL, view BLOB NOT NULL, observations BLOB NOT NULL, landmarks BLOB NOT NULL,
    trail BLOB NOT NULL, crc INTEGER NOT NULL
);
INSERT INTO routes VALUES (0, 'main');
"""
_SELECT = "SELECT id, descriptors, view, observations, landmarks, trail, crc FROM keyframes"

ScaleSource = Literal["depth", "odometry", "route length", "commands", "unknown"]


class MapInfo(msgspec.Struct, frozen=True):
    """What a map says about the pass that made it."""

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


class MapWriter:
    """Writes a new map. Each `save` is one transaction, so the file is a whole map at every moment.

    No reader can hold it up. Until it is sealed, the map has SQLite's write-ahead log beside it.
    """

    def __init__(self, path: Path, info: MapInfo) -> None:
        self.info = info
        self._is_sealed = False
        self._path = path
        with _explained(path, "cannot be written"):
            # Turning the log on needs the file to itself, so that is done before any reader can find it.
            with durable.replacing(path) as scratch, closing(sqlite3.connect(scratch)) as new:
                new.executescript(f"BEGIN; {_SCHEMA} COMMIT; PRAGMA journal_mode = WAL;")
                remove_side_files(path)
            self._database = sqlite3.connect(path, check_same_thread=False)  # one step at a time, on any thread
            weakref.finalize(self, self._database.close)
            self._database.execute("PRAGMA wal_autocheckpoint = 1")  # the file itself keeps up, as readers allow
        self.store([])

    def save(self, graph: MapGraph, changed: Iterable[int], **news: Any) -> None:
        """Store the changed keyframes, and `news` in the map's info."""
        totals = {"keyframes": len(graph.keyframes), "landmarks": int(graph.landmarks.alive.sum())}
        totals["submaps"] = sum(keyframe.starts_submap for keyframe in graph.keyframes)
        self.store(((keyframe, rows.pack(graph, keyframe)) for keyframe in sorted(changed)), **totals, **news)

    def store(self, packed: Iterable[tuple[int, list[bytes]]], **news: Any) -> None:
        _check_length(self._path, updated := msgspec.structs.replace(self.info, **news))
        info = msgspec.json.encode(updated)
        with _explained(self._path, "cannot be written"), self._database:
            self._database.execute("REPLACE INTO passes VALUES (0, 0, ?, ?)", (info, _checksum(0, [info])))
            for keyframe, blobs in packed:
                row = (keyframe, *blobs, _checksum(keyframe, blobs))
                self._database.execute("REPLACE INTO keyframes VALUES (?, 0, ?, ?, ?, ?, ?, ?)", row)
        self.info = updated

    def close(self) -> None:
        self._database.close()
        self.seal()

    def seal(self) -> None:
        """Make one plain file of what has been saved. It is safe while a save hangs on another thread."""
        with _explained(self._path, "cannot be written"):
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
            self._check_header()
            (stored,) = self._database.execute("SELECT id, info, crc FROM passes WHERE id = 0").fetchall()
            self.info = msgspec.json.decode(_verified(*stored)[0], type=MapInfo)
            offsets = msgspec.structs.astuple(self.info.mount) if self.info.mount else ()
            if not self.info.lens.is_plausible or any(abs(number) > 100 for each in offsets for number in each):
                raise ValueError("its camera or its mount is impossible")
        _check_length(path, self.info)

    def explained(self) -> AbstractContextManager[None]:
        """Turns whatever reading raises into one line about this map."""
        return _explained(self._path, "is truncated or damaged")

    def rows(self) -> Iterator[list[bytes]]:
        count = 0
        for count, stored in enumerate(self._database.execute(f"{_SELECT} ORDER BY id"), 1):
            if stored[0] != count - 1:
                raise ValueError("keyframes are missing")
            yield _verified(*stored)
        if count != self.info.keyframes:
            raise ValueError("keyframes are missing")

    def row(self, keyframe: int) -> list[bytes]:
        (stored,) = self._database.execute(f"{_SELECT} WHERE id = ?", (keyframe,)).fetchall()
        return _verified(*stored)

    def _check_header(self) -> None:
        application, version, pages, page_size = (
            self._database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count", "page_size")
        )
        if application != _APPLICATION_ID or version < 1:
            raise ValueError("it is not a Gazeway map")
        if version > FORMAT_VERSION:
            raise MapError(f"map {self._path} has format version {version}, newer than this Gazeway reads; upgrade it")
        (journal_mode,) = self._database.execute("PRAGMA journal_mode").fetchone()
        if journal_mode != "wal" and self._path.stat().st_size < pages * page_size:  # a log may hold the last pages
            raise ValueError("its end is missing")


def _check_length(path: Path, info: MapInfo) -> None:
    if info.keyframes > MAX_KEYFRAMES or info.length_m > MAX_LENGTH_M:
        raise MapError(f"map {path} is beyond the limit of {MAX_KEYFRAMES} keyframes and {MAX_LENGTH_M // 1000} km")


def _checksum(identity: int, blobs: Iterable[bytes]) -> int:
    return zlib.crc32(b"".join(blobs), identity)


def _verified(identity: int, *columns: Any) -> list[bytes]:
    *blobs, crc = columns
    if not all(isinstance(blob, bytes) for blob in blobs) or _checksum(identity, blobs) != crc:
        raise ValueError("a checksum does not match")
    return blobs


@contextmanager
def _explained(path: Path, problem: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, ValueError, OSError) as error:
        raise MapError(f"map {path} {problem}: {error!s:.200}") from error
