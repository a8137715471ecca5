"""A run folder, read back for its report. Whatever a crash left out is simply empty."""

import io
import json
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import msgspec
import numpy as np

from actors.messages import Tracking
from drivers.errors import InputError
from drivers.formats.files import read_text
from drivers.formats.limits import MAX_FILE_BYTES
from runtime.runlog import goals, overview, snapshots
from runtime.runlog.scoring import TAUGHT_TRUTH
from vision.arrays import FloatMatrix, Floats
from vision.paths import distances_along, distances_from

_MAX_SCORED = 3000
_MAX_STEP_M = 0.01  # shorter steps are mostly the jitter of a standing robot


class Run:
    """A run folder, read for its report."""

    def __init__(self, folder: Path) -> None:
        if not (folder / "frames.csv").is_file():
            raise InputError(f"{folder} is not a run folder: it has no frames.csv")
        self.folder = folder
        try:
            self._load()
        except (ValueError, KeyError, TypeError, BadZipFile, EOFError) as error:
            raise InputError(f"cannot read the run in {folder}: {error}") from error

    def _load(self) -> None:
        folder = self.folder
        unfinished = {"outcome": "unfinished", "reason": "the run left no summary"}
        self.summary: dict[str, Any] = dict(json.loads(self._text("summary.json") or json.dumps(unfinished)))
        self.snapshots = msgspec.json.decode(self._text(snapshots.FILE) or "[]", type=list[snapshots.Snapshot])
        self.landmarks = np.empty((0, 2))
        self.route = np.empty((0, 2))
        self.route_distances = np.empty(0)
        axes = [0, 1]
        self.network = self.ways = self.stale = np.empty((0, 2))
        self.named_places: list[tuple[str, Floats]] = []
        if (folder / overview.FILE).exists():
            with np.load(folder / overview.FILE) as arrays:
                self.landmarks, self.route, self.route_distances, axes = (
                    arrays[key] for key in ("landmarks", "route", "distances", "axes")
                )
                if "network" in arrays:  # a run of the first release has none
                    self.network, self.ways, self.stale = (arrays[key] for key in ("network", "ways", "stale"))
                    self.named_places = list(zip(arrays["place_names"].tolist(), arrays["places"], strict=True))
        self.goals = [dict(json.loads(line)) for line in self._text(goals.FILE).split("\n")[:-1]]
        self.axis_names = ["xyz"[axis] for axis in axes]

        frames = self._table("frames.csv", (0, 2, 3, 4, 5, 6))
        states = [line.split(",")[1] for line in self._text("frames.csv").splitlines()[1 : len(frames) + 1]]
        self.stamps, self.inliers, self.frame_ms = frames[:, :3].T
        self.placed = np.isin(states, [state.value for state in Tracking if state.is_placed])
        self.places = frames[:, 3:][:, axes]
        self.distances = self._along(self.stamps[self.placed], frames[self.placed, 3:])
        sigmas = self._table("uncertainty.csv", (0, 1))
        self.sigmas = sigmas[np.isin(sigmas[:, 0], self.stamps[self.placed])]
        self.aims = self._table("ptu.csv", (0, 1, 2))
        self.truth, self.taught_truth = (self._table(name, (0, 1, 2)) for name in ("truth.tum", TAUGHT_TRUTH))

    @property
    def is_teach(self) -> bool:
        return "scale" in self.summary

    def photo(self, name: str) -> bytes:
        """One of its own, or nothing."""
        path = self.folder / goals.PHOTOS / Path(name).name
        return path.read_bytes() if path.is_file() else b""

    def distance_at(self, stamps: Floats) -> Floats:
        return (
            np.asarray(np.interp(stamps, self.stamps, self.distances), float)
            if len(self.stamps)
            else np.zeros(len(stamps))
        )

    def error(self, true: bool) -> FloatMatrix:
        """Rows of distance driven and centimetres from the taught path: the true ones, or the robot's own estimate."""
        estimated = np.column_stack([self.stamps, self.places])[self.placed]
        taught, driven = (
            (self.taught_truth[:, 1:], self.truth)
            if true
            else (self.network if len(self.network) else self.route, estimated)
        )
        if self.is_teach or not len(taught):
            return np.empty((0, 2))
        driven = driven[:: len(driven) // _MAX_SCORED + 1]
        return np.column_stack([self.distance_at(driven[:, 0]), 100 * distances_from(taught, driven[:, 1:])])

    def _along(self, stamps: Floats, places: FloatMatrix) -> Floats:
        kept = [0]
        for row in range(1, len(places)):
            if np.abs(places[row] - places[kept[-1]]).max() > _MAX_STEP_M:
                kept.append(row)
        if not len(places):
            return np.zeros(len(self.stamps))
        return np.asarray(np.interp(self.stamps, stamps[kept], distances_along(places[kept])), float)

    def _text(self, name: str) -> str:
        return read_text(self.folder / name, MAX_FILE_BYTES) if (self.folder / name).exists() else ""

    def _table(self, name: str, columns: tuple[int, ...]) -> FloatMatrix:
        text = self._text(name).rpartition("\n")[0]  # a crash may have cut the last line short
        text = text.partition("\n")[2] if name.endswith(".csv") else text
        if not text:
            return np.empty((0, len(columns)))
        return np.loadtxt(io.StringIO(text.replace(",", " ")), usecols=columns, ndmin=2)
