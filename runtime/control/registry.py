"""The data directories on which this user has a robot running, so that `estop` can find it from anywhere.

An entry is a file that names the directory. It counts only while its robot holds a lock on it.
"""

import fcntl
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_VARIABLE = "GAZEWAY_REGISTRY"
_SUFFIX = ".robot"


def user_folder() -> Path:
    """The same in every login session, which neither $XDG_RUNTIME_DIR nor $TMPDIR is."""
    return Path(f"/tmp/gazeway-{os.getuid()}")


def is_our_folder(folder: Path) -> bool:
    found = folder.lstat()
    return found.st_uid == os.getuid() and stat.S_ISDIR(found.st_mode)


@contextmanager
def registered(data_dir: Path) -> Iterator[None]:
    """Raises OSError if the registry cannot be written, or is someone else's."""
    folder = _folder()
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if not is_our_folder(folder):
        raise PermissionError(f"{folder} must be a folder of your own")
    folder.chmod(0o700)
    draft = folder / secrets.token_hex(8)  # never used twice, so anyone may remove a stale entry
    entry = draft.with_suffix(_SUFFIX)
    with draft.open("xb", buffering=0) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.write(os.fsencode(data_dir.resolve()))
            draft.replace(entry)
            yield
        finally:
            draft.unlink(missing_ok=True)
            entry.unlink(missing_ok=True)


def running_robots() -> list[Path]:
    """Their data directories. Entries that a killed robot has left are removed."""
    folder = _folder()
    if not (folder.is_dir() and is_our_folder(folder)):
        return []
    data_dirs = set()
    for entry in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError), entry.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                data_dirs.add(Path(os.fsdecode(file.read())))
            else:
                entry.unlink()
    return sorted(data_dirs)


def _folder() -> Path:
    return Path(os.environ.get(_VARIABLE) or user_folder())
