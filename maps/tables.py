"""The tables of the map file, and the writing of their rows. Changing these changes the map format."""

import sqlite3
import zlib
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from maps.places import Place
from maps.rows import Records

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"GZWY")
PASS_STRIDE = 1_000_000  # a keyframe's id is its pass's times this, plus its number in the pass
FIRST_ROUTE = "main"

# A keyframe of the pass, the id of an older pass's keyframe, and the first's pose in the frame of the second.
LINK = np.dtype([("number", "<u4"), ("other", "<i8"), ("pose", "<f8", 6)])
PLACEMENT = np.dtype([("pose", "<f8", 6)])
NO_LINKS = np.empty(0, LINK)

KEYFRAMES_SCHEMA = """
CREATE TABLE keyframes (
    id INTEGER PRIMARY KEY, pass INTEGER NOT NULL,
    descriptors BLOB NOT NULL, view BLOB NOT NULL, observations BLOB NOT NULL, landmarks BLOB NOT NULL,
    trail BLOB NOT NULL, crc INTEGER NOT NULL
);
"""
# Format 1 has the same keyframes, and none of this.
SITE_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE contents (id INTEGER PRIMARY KEY, info BLOB NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE passes (
    id INTEGER PRIMARY KEY, info BLOB NOT NULL, links BLOB NOT NULL, placements BLOB NOT NULL, crc INTEGER NOT NULL
);
CREATE TABLE places (id INTEGER PRIMARY KEY, info BLOB NOT NULL, image BLOB NOT NULL, crc INTEGER NOT NULL);
"""


class Pass(msgspec.Struct, frozen=True):
    """One drive that the map remembers: a teach, or a stretch of a repeat that was learnt."""

    id: int
    branch: str = ""  # the name of what was taught; a learnt pass has none
    last_useful: float = 0.0  # for a learnt pass: when it last gave matches, in seconds of running since the first

    @property
    def is_taught(self) -> bool:
        return bool(self.branch)


class Contents(msgspec.Struct, frozen=True):
    """What the other tables must hold, so that a missing row shows."""

    passes: tuple[Pass, ...] = (Pass(0, FIRST_ROUTE),)
    places: tuple[int, ...] = ()
    next_pass: int = 1  # an id is never used twice, as a running robot may still know the first


class Tables:
    """Writes rows with their checksums, in whatever transaction is open."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def put_contents(self, contents: Contents) -> None:
        self._put("contents", 0, [msgspec.json.encode(contents)])

    def put_pass(self, identity: int, info: msgspec.Struct, links: Records = NO_LINKS, placements: bytes = b"") -> None:
        self._put("passes", identity, [msgspec.json.encode(info), links.tobytes(), placements])

    def put_keyframes(self, owner: int, packed: Iterable[tuple[int, list[bytes]]]) -> None:
        for number, blobs in packed:
            identity = owner * PASS_STRIDE + number
            row = (identity, owner, *blobs, checksum(identity, blobs))
            self._database.execute("REPLACE INTO keyframes VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

    def put_place(self, identity: int, place: Place, image: bytes) -> None:
        self._put("places", identity, [msgspec.json.encode(place), image])

    def delete_pass(self, identity: int) -> None:
        self._database.execute("DELETE FROM passes WHERE id = ?", (identity,))
        self._database.execute("DELETE FROM keyframes WHERE id BETWEEN ? AND ?", keyframe_ids_of(identity))

    def delete_place(self, identity: int) -> None:
        self._database.execute("DELETE FROM places WHERE id = ?", (identity,))

    def _put(self, table: str, identity: int, blobs: list[bytes]) -> None:
        row = (identity, *blobs, checksum(identity, blobs))
        self._database.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)


def keyframe_ids_of(owner: int) -> tuple[int, int]:
    """The first and the last that a pass can have."""
    return owner * PASS_STRIDE, (owner + 1) * PASS_STRIDE - 1


def checksum(identity: int, blobs: Iterable[bytes]) -> int:
    return zlib.crc32(b"".join(blobs), identity % 2**32)


def verified(identity: int, *columns: Any) -> list[bytes]:
    """The blobs of a row that ends with its checksum."""
    *blobs, crc = columns
    if not all(isinstance(blob, bytes) for blob in blobs) or checksum(identity, blobs) != crc:
        raise ValueError("a checksum does not match")
    return blobs
