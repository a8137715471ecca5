"""`kill -9` during `teach --extend` and `repeat --learn`: is all that the map held before still there?"""

import argparse
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.learning import poster_spots, write_hall
from benchmarks.provenance import print_commit
from benchmarks.running import IMPERFECT, gazeway, print_table, start
from maps import durable

_SHORT_ROUTE = "[route]\npoints = [[0.6, 1.1], [4.4, 1.1]]\n"
_BRANCH = "[route]\npoints = [[3.5, 1.1], [5.4, 1.1], [5.4, 2.6]]\n"
_WRITING_S = 0.03
_DRIVING_S = 3.0


def hall_with(route: str, path: Path, replaced: set[int]) -> Path:
    text = write_hall(path, 0, replaced).read_text()
    path.write_text(text[: text.index("[route]")] + route + text[text.index("[[walls]]") :])
    return path


def rows_of(path: Path) -> set[tuple[object, ...]]:
    with closing(sqlite3.connect(path)) as database:
        return {row for table in ("keyframes", "places") for row in database.execute(f"SELECT * FROM {table}")}


def kill_one(folder: Path, arguments: tuple[object, ...], while_writing: bool, share: float) -> tuple[bool, bool]:
    """Whether the new copy was unfinished at that moment, and whether the map has been added to."""
    path = folder / "maps/hall.gazeway"
    before = path.read_bytes()
    run, _ = start(folder, *arguments, "--map", "hall", "--fast")
    while while_writing and run.poll() is None and not durable.scratch_of(path).exists():
        time.sleep(0.0005)
    time.sleep(share * (_WRITING_S if while_writing else _DRIVING_S))
    run.kill()
    run.wait()
    return durable.scratch_of(path).exists(), path.read_bytes() != before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=6, metavar="N")
    kills = parser.parse_args().kills
    print_commit()
    random = np.random.default_rng(0)
    table = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        path = folder / "maps/hall.gazeway"
        common = "--map", "hall", "--fast", *IMPERFECT
        taught = hall_with(_SHORT_ROUTE, folder / "taught.toml", set())
        changed = hall_with(
            _SHORT_ROUTE, folder / "changed.toml", {index for index in range(len(poster_spots())) if index % 4}
        )
        commands = {
            "--extend": ("teach", "--extend", "--world", hall_with(_BRANCH, folder / "branch.toml", set())),
            "--learn": ("repeat", "--learn", "--world", changed),
        }
        gazeway(folder, "teach", "--world", taught, "--start", "here", "--end", "there", *common)
        original = path.read_bytes()
        held = rows_of(path)
        for number in range(kills):
            flag = list(commands)[number % 2]
            path.write_bytes(original)
            was_writing, has_grown = kill_one(folder, commands[flag], number >= kills // 3, random.random())
            arrived = gazeway(folder, "repeat", "--world", taught, "--to", "there", *common)["outcome"] == "arrived"
            left = [each.name for each in path.parent.iterdir() if each != path and not each.name.endswith(".lock")]
            moment = "while writing" if was_writing else "after writing" if has_grown else "before writing"
            table.append([flag, moment, len(held - rows_of(path)), "yes" if arrived else "no", len(left)])
    print_table(["Run", "Killed", "Rows lost", "Driven afterwards", "Files left over"], table)


if __name__ == "__main__":
    main()
