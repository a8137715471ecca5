"""Changes to a stored map. They are made to a copy, which takes the map's place only once it is whole.

So a crash or a full disk loses nothing, and a robot that is reading the map is never held up.
"""

import filecmp
import itertools
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from maps import durable, tables
from maps.errors import MapError
from maps.file import MapInfo, MapReader, PassRecord, explained
from maps.places import MAX_PLACES, Place, known_name, name_of
from maps.relaxation import relax
from maps.rows import Records
from maps.sealing import remove_side_files
from maps.site import Site
from maps.tables import PASS_STRIDE, Pass, Tables
from vision.poses import to_vector

_SPARE_SHARE = 0.1  # of the file, that may lie unused


@contextmanager
def amending(path: Path) -> Iterator["Amendment"]:
    """Raises MapError, and the map is then as it was. The caller holds the map's lock."""
    path = path.resolve()
    scratch = durable.scratch_of(path)
    with explained(path, "cannot be written"), closing(MapReader(path)) as file:
        remove_side_files(scratch)
        try:
            with durable.replacing(path):
                shutil.copy(path, scratch)
                with closing(Amendment(file, scratch)) as amendment:
                    yield amendment
                    amendment.finish()
                if file.version < tables.FORMAT_VERSION:
                    _keep_original(path, file.version)
        finally:
            remove_side_files(scratch)


def originals_of(path: Path) -> list[Path]:
    """The files that a map was migrated from."""
    return sorted(path.parent.glob(f"{path.name}.format[0-9]*"))


class Amendment:
    """The copy. `file` is the map as it was."""

    def __init__(self, file: MapReader, scratch: Path) -> None:
        self.file = file
        self.passes = dict(file.passes)
        self.places = {place.name: place for place in file.places.values()}
        self._place_ids = {place.name: identity for identity, place in file.places.items()}
        self._next_pass = file.contents.next_pass
        self._scratch = scratch
        self._database = sqlite3.connect(scratch)
        self._database.execute("PRAGMA synchronous = OFF")  # the whole file is synced before it counts
        self._tables = Tables(self._database)
        self._must_relax = False
        if file.version == 1:
            self._database.executescript(f"DROP TABLE passes; DROP TABLE routes; {tables.SITE_SCHEMA}")
            self._tables.put_pass(0, file.info)

    @property
    def branches(self) -> dict[str, int]:
        return {record.entry.branch: identity for identity, record in self.passes.items() if record.entry.is_taught}

    def add_pass(self, entry: Pass, info: MapInfo, links: Records, packed: Iterable[list[bytes]]) -> PassRecord:
        """It is given its id here."""
        record = PassRecord(replace(entry, id=self._next_pass), info, links)
        self._next_pass += 1
        self._tables.put_keyframes(record.entry.id, enumerate(packed))
        self._put_pass(record)
        self._must_relax |= entry.is_taught
        return record

    def note_use(self, identity: int, last_useful: float) -> PassRecord:
        record = self.passes[identity]
        self.passes[identity] = record._replace(entry=replace(record.entry, last_useful=last_useful))
        return self.passes[identity]

    def drop_pass(self, identity: int) -> None:
        self._tables.delete_pass(identity)
        del self.passes[identity]

    def rename_branch(self, old: str, new: str) -> None:
        record = self.passes[self.branches[known_name(old, self.branches, "branch")]]
        entry = replace(record.entry, branch=_free_name(new, self.branches, "branch"))
        self.passes[entry.id] = record._replace(entry=entry)

    def remove_branch(self, name: str) -> list[str]:
        """With what was learnt along it. Gives the places on it, which go too."""
        identity = self.branches[known_name(name, self.branches, "branch")]
        if identity == 0:
            raise MapError(f"{name!r} is the first route, on which all else hangs; `maps remove` removes the whole map")
        self.drop_pass(identity)
        for record in list(self.passes.values()):
            self._unlink(record, identity)
        self._must_relax = True
        gone = [place.name for place in self.places.values() if place.keyframe // PASS_STRIDE == identity]
        for place in gone:
            self.remove_place(place)
        return gone

    def put_place(self, place: Place, image: bytes) -> None:
        if place.name not in self.places:
            if len(self.places) >= MAX_PLACES:
                raise MapError(f"a map may have {MAX_PLACES} places")
            self._place_ids[place.name] = max(self._place_ids.values(), default=-1) + 1
        self.places[place.name] = place
        self._tables.put_place(self._place_ids[place.name], place, image)

    def rename_place(self, old: str, new: str) -> None:
        place = self.places[known_name(old, self.places)]
        image = self.file.image_of(self._place_ids[place.name])
        self.put_place(replace(place, name=_free_name(new, self.places, "place")), image)
        self.remove_place(place.name)

    def remove_place(self, name: str) -> None:
        name = known_name(name, self.places)
        del self.places[name]
        self._tables.delete_place(self._place_ids.pop(name))

    def finish(self) -> None:
        entries = tuple(record.entry for record in self.passes.values())
        self._tables.put_contents(tables.Contents(entries, tuple(self._place_ids.values()), self._next_pass))
        if self._must_relax:
            self._relax()
        self._database.commit()
        unused, pages = (self._database.execute(f"PRAGMA {name}_count").fetchone()[0] for name in ("freelist", "page"))
        if unused > _SPARE_SHARE * pages:
            self._database.execute("VACUUM")
        MapReader(self._scratch).close()  # which checks the limits

    def close(self) -> None:
        self._database.close()

    def _put_pass(self, record: PassRecord) -> None:
        self.passes[record.entry.id] = record
        self._tables.put_pass(record.entry.id, record.info, record.links, record.placements)

    def _unlink(self, record: PassRecord, removed: int) -> None:
        is_kept = record.links["other"] // PASS_STRIDE != removed
        if is_kept.all():
            return
        if not record.entry.is_taught:
            self.drop_pass(record.entry.id)
        elif is_kept.any():
            self._put_pass(record._replace(links=record.links[is_kept]))
        else:
            raise MapError(f"branch {record.entry.branch!r} is tied to the map only by that one; remove it first")

    def _relax(self) -> None:
        """Always from the poses as they were taught, so that a branch which is removed leaves no trace."""
        taught = [self.passes[identity]._replace(placements=b"") for identity in self.branches.values()]
        for record in taught:
            self._put_pass(record)
        self._database.commit()
        if len(taught) == 1:
            return
        with closing(MapReader(self._scratch)) as file:
            placements = relax(Site(file))
        for record, poses in zip(taught, placements, strict=True):
            vectors = np.array([(to_vector(pose),) for pose in poses], tables.PLACEMENT)
            self._put_pass(record._replace(placements=vectors.tobytes()))


def _free_name(text: str, taken: Iterable[str], kind: str) -> str:
    if (name := name_of(text)) in taken:
        raise MapError(f"there is already a {kind} named {name!r}")
    return name


def _keep_original(path: Path, version: int) -> None:
    """For an older Gazeway. One that an earlier map of this name has left stays too."""
    for number in itertools.count(1):
        original = path.with_name(f"{path.name}.format{version}" + (f"-{number}" if number > 1 else ""))
        if not original.exists():
            durable.duplicate(path, original)
        if filecmp.cmp(path, original, shallow=False):
            return
