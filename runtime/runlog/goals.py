"""What became of a run's goals, and the photographs that were taken at them."""

import json
import math
import re
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

from actors.errands import Goal, GoalState, Photograph, Way
from runtime.core.bus import Bus
from runtime.graph import topics
from runtime.runlog.spool import Spool
from vision.arrays import FloatMatrix

FILE = "goals.jsonl"
PHOTOS = "photos"
_PHOTO_NAME = re.compile(r"\d{4,}-[\w-]*(\.marked)?\.jpg")
_SUMMARISED = 1000  # the last ones; the file has them all
_DRAWN_WAYS = 50
_DRAWN_STRIDE = 5


def entry_of(goal: Goal) -> dict[str, Any]:
    return {
        "number": goal.number,
        "place": goal.place.name,
        "state": goal.state.value,
        "reason": goal.reason,
        "time_s": round(goal.stamp, 2),
        "driven_m": round(goal.driven_m, 2),
    }


def remove_photos(folder: Path) -> None:
    """Those of an earlier run in the same folder."""
    if (folder / FILE).exists():
        for path in (folder / PHOTOS).glob("*.jpg"):
            if _PHOTO_NAME.fullmatch(path.name):
                path.unlink()


class GoalLog:
    """Writes a line as each goal ends, so that a robot which runs for months has its results on the disk."""

    def __init__(self, folder: Path, bus: Bus, spool: Spool) -> None:
        self._folder = folder
        self._spool = spool
        self._pending: dict[int, Goal] = {}
        self._photo: dict[str, Any] = {}
        self._entries: deque[dict[str, Any]] = deque(maxlen=_SUMMARISED)
        self.ways: deque[FloatMatrix] = deque(maxlen=_DRAWN_WAYS)
        bus[topics.GOALS].tap(self._note_goal)
        bus[topics.WAYS].tap(self._note_way)
        bus[topics.PHOTOGRAPHS].tap(self._note_photograph)

    @property
    def entries(self) -> list[dict[str, Any]]:
        return [*self._entries, *map(entry_of, self._pending.values())]

    def _note_goal(self, goal: Goal) -> None:
        if goal.state.is_pending:
            self._pending[goal.number] = goal
            return
        self._pending.pop(goal.number, None)
        entry = entry_of(goal)
        if goal.state is GoalState.ARRIVED and self._photo.get("number") == goal.number:
            entry |= self._photo
        self._entries.append(entry)
        self._spool.submit(partial(self._append, json.dumps(entry)))

    def _note_way(self, way: Way) -> None:
        if way.route:
            self.ways.append(way.route.poses[::_DRAWN_STRIDE, :2].copy())

    def _note_photograph(self, taken: Photograph) -> None:
        if not taken.image:
            return
        stem = f"{PHOTOS}/{taken.goal:04}-" + re.sub(r"[^A-Za-z0-9]+", "-", taken.place)[:40].strip("-")
        self._photo = {
            "number": taken.goal,
            "photo": f"{stem}.jpg",
            "marked_photo": f"{stem}.marked.jpg",
            "marked": taken.marked,
            "aim_error_deg": None if taken.aim_error is None else round(math.degrees(taken.aim_error), 3),
        }
        for key, data in ("photo", taken.image), ("marked_photo", taken.original):
            self._spool.submit(partial(self._write, self._photo[key], data), len(data))

    def _append(self, line: str) -> None:
        with (self._folder / FILE).open("a", encoding="ascii") as file:
            file.write(f"{line}\n")

    def _write(self, name: str, data: bytes) -> None:
        (self._folder / PHOTOS).mkdir(exist_ok=True)
        (self._folder / name).write_bytes(data)
