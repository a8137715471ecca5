"""The folder of named maps. No map on it is replaced until its successor is whole."""

import fcntl
import itertools
import re
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from maps.errors import MapError
from maps.file import MapInfo, MapWriter

_SUFFIX = ".gazeway"
_NAME = re.compile(r"\w[\w .+-]*(?<![ .])")
_MAX_NAME_BYTES = 150


def name_from(text: str) -> str:
    """A map name as close as may be to a file's."""
    return re.sub(r"[^\w.+-]+", "_", text)[:36].strip("._+-") or "map"


class Shelf:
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
        if not path.is_file():
            known = ", ".join(self.names())
            raise MapError(
                f"no map named {name!r} in {self.folder}; " + (f"there are: {known}" if known else "teach one first")
            )
        return path

    def remove(self, name: str) -> None:
        self.check_idle(name)
        _delete(self.find(name))

    def check_free(self, name: str, overwrite: bool) -> None:
        self.check_idle(name)
        if self.path(name).exists() and not overwrite:
            raise MapError(f"map {name!r} already exists; pass --overwrite to replace it, or another name with --map")

    def check_idle(self, name: str) -> None:
        if _lock_of(self.path(name)).exists():
            self.lock(name, fcntl.LOCK_SH).close()

    def lock(self, name: str, kind: int = fcntl.LOCK_EX) -> IO[bytes]:
        """Held until it is closed, or the process dies."""
        lock = _lock_of(self.path(name)).open("ab" if kind == fcntl.LOCK_EX else "rb")
        try:
            fcntl.flock(lock, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            raise MapError(f"map {name!r} is being taught by another run; wait for that to end") from None
        return lock


class Draft:
    """A map being taught. While an older map holds its name, it is called NAME.partial."""

    def __init__(self, shelf: Shelf, name: str, overwrite: bool, info: MapInfo) -> None:
        shelf.check_free(name, overwrite)
        shelf.folder.mkdir(parents=True, exist_ok=True)
        self._shelf, self._final_name = shelf, name
        self._locks = ExitStack()
        self._hold(name)
        spares = (f"{name}.partial{number if number > 1 else ''}" for number in itertools.count(1))
        self.name = next(choice for choice in itertools.chain([name], spares) if _claim(shelf.path(choice)))
        if self.name != name:
            self._hold(self.name)
        self.writer = MapWriter(self.path, info)

    @property
    def path(self) -> Path:
        return self._shelf.path(self.name)

    def close(self) -> None:
        """A complete map takes its name, a partial one stays as it is, and an empty one is removed."""
        with self._locks:
            if not self.writer.info.keyframes:
                _delete(self.path)
            elif self.writer.info.complete and self.name != self._final_name:
                final = self._shelf.path(self._final_name)
                _journal(final).unlink(missing_ok=True)  # it would be played into the new map
                self.path.replace(final)
                self.name = self._final_name

    def _hold(self, name: str) -> None:
        self._locks.enter_context(self._shelf.lock(name))
        self._locks.callback(_lock_of(self._shelf.path(name)).unlink, missing_ok=True)


def _claim(path: Path) -> bool:
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _lock_of(path: Path) -> Path:
    """Not the map itself: closing any other handle on it would drop SQLite's own locks."""
    return path.with_name(f".{path.name}.lock")


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _delete(path: Path) -> None:
    path.unlink()
    _journal(path).unlink(missing_ok=True)
    _lock_of(path).unlink(missing_ok=True)
