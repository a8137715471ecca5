"""The folder of named maps. No map on it is replaced until its successor is whole, and then it is kept."""

import fcntl
import filecmp
import itertools
import os
import re
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from maps import durable
from maps.amending import Amendment, amending, originals_of
from maps.errors import MapError
from maps.file import MapInfo, MapWriter, explained
from maps.sealing import remove_side_files, seal, side_files
from maps.stored import read_map

_SUFFIX = ".gazeway"
_NAME = re.compile(r"\w[\w .+-]*(?<![ .])")
_MAX_NAME_BYTES = 150
_PATIENCE_S = 3.0  # with another run's amendment, which is soon over
_RETRY_S = 0.05
_SPARE_BYTES = 20_000_000  # for what is to be added, which is some 300 m of route


def name_from(text: str) -> str:
    """A map name as close as may be to a file's."""
    return re.sub(r"[^\w.+-]+", "_", text)[:36].strip("._+-") or "map"


class MapStore:
    """The maps of one data directory, each with the version that it last replaced."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def names(self) -> list[str]:
        stems = (path.name.removesuffix(_SUFFIX) for path in self.folder.glob(f"*{_SUFFIX}"))
        return sorted(stem for stem in stems if _NAME.fullmatch(stem))

    def path(self, name: str) -> Path:
        """Where a map of this name is, or would be."""
        if not _NAME.fullmatch(name) or len(name.encode()) > _MAX_NAME_BYTES:
            raise MapError(
                f"{name!r} is not a map name: use a short name of letters, digits, '.', '_' and '-', not a path"
            )
        return self.folder / f"{name}{_SUFFIX}"

    def find(self, name: str) -> Path:
        path = self.path(name)
        self.tidy(name)
        if not path.is_file():
            known = ", ".join(self.names())
            raise MapError(
                f"no map named {name!r} in {self.folder}; " + (f"there are: {known}" if known else "teach one first")
            )
        return path

    def previous(self, name: str) -> Path:
        """Where the map that this one replaced is, or would be. No map's own file can have that name."""
        return _previous_of(self.path(name))

    def tidy(self, name: str) -> None:
        """Finish what a crash has left half done, unless the map is in use or cannot be written."""
        path = self.path(name)
        if path.is_file() and (side_files(path) or _outgoing_of(path).exists() or durable.scratch_of(path).exists()):
            with suppress(MapError, OSError), self.holding(name):
                _recover(path)

    def remove(self, name: str) -> None:
        """Its previous version goes too, or a later map of that name would inherit it."""
        self.check_idle(name)
        path = self.find(name)
        with self.holding(name):
            for version in _outgoing_of(path), _previous_of(path), *originals_of(path):
                version.unlink(missing_ok=True)
            _delete(path)

    def restore(self, name: str) -> None:
        """Exchange a map with its previous version, if that is sound."""
        self.tidy(name)
        previous = self.previous(name)
        if not previous.is_file():
            self.find(name)
            raise MapError(f"map {name!r} has no previous version; one is kept when --overwrite replaces it")
        with self.holding(name):
            read_map(previous)
            _replace(self.path(name), previous)

    def check_free(self, name: str, overwrite: bool) -> None:
        self.check_idle(name)
        if self.path(name).exists() and not overwrite:
            raise MapError(f"map {name!r} already exists; pass --overwrite to replace it, or another name with --map")

    def check_idle(self, name: str) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            if (lock := self._try_lock(name, fcntl.LOCK_SH)) is None:
                raise _busy(name)
            lock.close()

    def check_room(self, name: str) -> None:
        """Before a drive whose result could not be stored."""
        path = self.find(name).resolve()
        if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
            raise MapError(f"map {path} cannot be written, as it or its folder is read-only")
        needed = path.stat().st_size + _SPARE_BYTES
        if shutil.disk_usage(path.parent).free < needed:
            raise MapError(f"adding to map {name!r} needs {needed / 1e6:.0f} MB free in {path.parent}")

    @contextmanager
    def amending(self, name: str) -> Iterator[Amendment]:
        path = self.find(name)
        with explained(path, "cannot be written"), self.holding(name, _PATIENCE_S):
            _recover(path)
            with amending(path) as amendment:
                yield amendment

    @contextmanager
    def holding(self, name: str, patience_s: float = 0.0) -> Iterator[None]:
        """Be the only one to change this map."""
        deadline = time.monotonic() + patience_s
        while (lock := self._try_lock(name, fcntl.LOCK_EX)) is None:
            if time.monotonic() >= deadline:
                raise _busy(name)
            time.sleep(_RETRY_S)
        with lock:
            try:
                yield
            finally:
                _lock_of(self.path(name)).unlink(missing_ok=True)

    def _try_lock(self, name: str, kind: int) -> IO[bytes] | None:
        """Held until it is closed, or the process dies."""
        lock = _lock_of(self.path(name)).open("ab" if kind == fcntl.LOCK_EX else "rb")
        with suppress(BlockingIOError):
            fcntl.flock(lock, kind | fcntl.LOCK_NB)
            if os.fstat(lock.fileno()).st_nlink:  # or else its last holder has just removed it
                return lock
        lock.close()
        return None


class PendingMap:
    """A map being taught. While an older map holds its name, it is called NAME.partial."""

    def __init__(self, store: MapStore, name: str, overwrite: bool, info: MapInfo, branch: str = "") -> None:
        store.check_free(name, overwrite)
        store.folder.mkdir(parents=True, exist_ok=True)
        self._store = store
        self._final_name = name
        self._locks = ExitStack()
        self._locks.enter_context(store.holding(name))
        spares = (f"{name}.partial{number if number > 1 else ''}" for number in itertools.count(1))
        self.name = next(choice for choice in itertools.chain([name], spares) if _claim(store.path(choice)))
        if self.name != name:
            self._locks.enter_context(store.holding(self.name))
        self.writer = MapWriter(self.path, info, branch)

    @property
    def path(self) -> Path:
        return self._store.path(self.name)

    @property
    def would_replace(self) -> bool:
        return self.name != self._final_name

    def close(self) -> None:
        """A complete map takes its name, a partial one stays as it is, and an empty one is removed."""
        with self._locks:
            if not self.writer.info.keyframes:
                _delete(self.path)
            elif not self.writer.info.complete:
                with suppress(MapError):  # on a full disk it keeps its log, until it is next opened
                    self.writer.seal()
            else:
                self.writer.seal()
                if self.would_replace:
                    self._take_name()

    def _take_name(self) -> None:
        final = self._store.path(self._final_name)
        try:
            _replace(final, self.path)
        except OSError as error:
            raise MapError(f"map {final} cannot be replaced: {error.strerror}") from error
        finally:
            if not self.path.exists():
                self.name = self._final_name


def _replace(path: Path, successor: Path) -> None:
    """The map at `path` becomes the previous one. At every step `path` is a whole map, and neither is lost."""
    if not path.exists():
        remove_side_files(path)
        durable.rename(successor, path)
        return
    _recover(path)
    remove_side_files(path)
    durable.duplicate(path, _outgoing_of(path))
    durable.rename(successor, path)
    durable.rename(_outgoing_of(path), _previous_of(path))


def _busy(name: str) -> MapError:
    return MapError(f"map {name!r} is being taught by another run; wait for that to end")


def _recover(path: Path) -> None:
    durable.scratch_of(path).unlink(missing_ok=True)
    remove_side_files(durable.scratch_of(path))
    outgoing = _outgoing_of(path)
    if outgoing.exists():
        if filecmp.cmp(outgoing, path, shallow=False):  # its successor never came
            outgoing.unlink()
        else:
            durable.rename(outgoing, _previous_of(path))
    if side_files(path):
        try:
            seal(path)
        except sqlite3.OperationalError as error:
            raise MapError(f"map {path} cannot be written: {error}") from error
        except sqlite3.DatabaseError:
            pass  # it is damaged, which whoever reads it is told


def _claim(path: Path) -> bool:
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _lock_of(path: Path) -> Path:
    """Not the map itself: closing any other handle on it would drop SQLite's own locks."""
    return path.with_name(f".{path.name}.lock")


def _previous_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.previous")


def _outgoing_of(path: Path) -> Path:
    """A map's second name while it is being replaced."""
    return path.with_name(f"{path.name}.outgoing")


def _delete(path: Path) -> None:
    path.unlink()
    remove_side_files(path)
    for target in path, _outgoing_of(path):
        durable.scratch_of(target).unlink(missing_ok=True)
