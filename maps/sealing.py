"""Turns a map that was being written back into one plain file.

A teach writes through SQLite's write-ahead log, which no reader can block, and which lies beside the map.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from maps import durable

_SIDE_FILES = ("-wal", "-shm", "-journal")


def side_files(path: Path) -> list[Path]:
    """Those that SQLite keeps beside a database. It would play them into any other file that took the name."""
    candidates = (path.with_name(path.name + suffix) for suffix in _SIDE_FILES)
    return [candidate for candidate in candidates if candidate.exists()]


def remove_side_files(path: Path) -> None:
    for side_file in side_files(path):
        side_file.unlink(missing_ok=True)


def seal(path: Path) -> None:
    """Waits for no reader. Raises sqlite3.Error or OSError, and the map is then as it was."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as database:
        database.execute("PRAGMA schema_version").fetchall()  # the first read recovers what a crash has left
        if _leave_log(database):
            with suppress(sqlite3.Error):  # on a full disk the map is only a little larger
                database.execute("VACUUM")
            return
        # A reader has it open, and may keep that file. The copy is page for page, so that the log still fits it
        # if a crash comes before the log is removed.
        with durable.replacing(path) as scratch, closing(sqlite3.connect(scratch)) as copy:
            database.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE").fetchall()
    remove_side_files(path)
    durable.sync(path.parent)


def _leave_log(database: sqlite3.Connection) -> bool:
    database.execute("PRAGMA busy_timeout = 0")
    try:
        (mode,) = database.execute("PRAGMA journal_mode = DELETE").fetchone()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    return bool(mode == "delete")
