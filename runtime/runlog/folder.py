"""The folder that every run leaves behind."""

import itertools
import json
import math
import shutil
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from actors.messages import Aim, Command, Event, FlowMatch, GatedCommand, Gaze, Pose, Tracking
from drivers.errors import InputError
from drivers.recordings import run_file
from maps.export import tum_line
from runtime.config import Config, render_config
from runtime.core.bus import Bus
from runtime.graph import topics
from runtime.graph.methods import method_of
from runtime.runlog import goals, overview, snapshots
from runtime.runlog.on_map import OnMapOdometer
from runtime.runlog.scoring import TAUGHT_TRUTH
from runtime.runlog.spool import Spool
from runtime.runlog.tally import Tally
from vision.arrays import Transform
from vision.mount import Angles

_OURS = (
    *("camera.tum", "summary.json", "config.toml", "truth.tum", "ptu.csv", "frames.csv", "planner.log", "report.html"),
    *("places.csv", "uncertainty.csv", "errors.log", snapshots.FILE, overview.FILE, run_file.FILE, TAUGHT_TRUTH),
    goals.FILE,
)
_MAX_EVENTS = 10_000
_WAITING_AFTER_S = 10.0  # with no way to follow
_WAITING_PERIOD_S = 10.0


def choose_folder(out: Path | None, data_dir: Path, command: str) -> Path:
    """`out` if it may be written over, or else a new dated folder. Nothing is created."""
    if out is None:
        stem = data_dir / "runs" / f"{time.strftime('%Y-%m-%d_%H-%M-%S')}_{command}"
        names = (stem.with_name(stem.name + (f"_{number}" if number > 1 else "")) for number in itertools.count(1))
        return next(path for path in names if not path.exists())
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file, not a folder")
    clashes = [name for name in _OURS if (out / name).exists()]
    if clashes and not (out / "frames.csv").exists():
        raise InputError(
            f"--out {out} is not an earlier run's folder, and its {clashes[0]} would be overwritten; choose another"
        )
    return out


class RunFolder(ExitStack):
    """Writes the run's files as messages pass, and keeps the statistics for its summary."""

    def __init__(self, path: Path, config: Config, bus: Bus) -> None:
        super().__init__()
        self.path = path
        path.mkdir(parents=True, exist_ok=True)
        goals.remove_photos(path)
        for name in _OURS:
            (path / name).unlink(missing_ok=True)
        self.planner_log = path / "planner.log"
        self._files: dict[str, IO[str]] = {}
        self._spool = Spool()
        self._snapshots = snapshots.Snapshots(bus)
        self._bus = bus
        self.goals = goals.GoalLog(path, bus, self._spool)
        self.callback(self._finish)
        self._write("frames.csv", "stamp,tracking,inliers,frame_ms,x_m,y_m,z_m\n")
        self._write("uncertainty.csv", "stamp,position_sigma_m,heading_sigma_deg,off_map_m,tracks\n")
        self._write("ptu.csv", "stamp,pan_deg,tilt_deg\n")
        self._write("camera.tum", "")
        if not method_of(config.run.method).has_metric_poses:
            self._write("places.csv", "frame,taught_frame,flow_px,matches\n")
        (path / "config.toml").write_text(render_config(config), "utf-8", errors="replace")
        self._frame_ms, self._plan_ms, self._inliers, self._latency_ms = (Tally() for _ in range(4))
        self._unanswered: float | None = None  # the stamp of an image that the base has had no command from
        self._frames_seen = self._blind = 0
        self._odometer = OnMapOdometer()
        self._aim: Angles | None = None
        self._head_travel = 0.0
        self._events: deque[str] = deque(maxlen=_MAX_EVENTS)
        self._written_at: dict[str, float] = {}
        bus[topics.POSES].tap(self._note_pose)
        bus[topics.FLOW_MATCHES].tap(self._note_flow_match)
        bus[topics.AIMS].tap(self._note_aim)
        bus[topics.GAZES].tap(self._note_gaze)
        bus[topics.EVENTS].tap(self._note_event)
        bus[topics.COMMANDS].tap(self._note_command)
        bus[topics.GATED].tap(self._note_gated)

    def note_truth(self, stamp: float, world_from_base: Transform) -> None:
        self._log("truth.tum", stamp, tum_line(stamp, world_from_base))

    def note_errors(self, tracebacks: list[str]) -> None:
        for text in tracebacks:
            self._write("errors.log", text.encode("ascii", "backslashreplace").decode())

    def stats(self) -> dict[str, Any]:
        frames = self._frame_ms.count
        statuses = self._bus[topics.STATUSES].recent
        driven: dict[str, Any] = {}
        if statuses:
            driven = {"distance_m": round(statuses[-1].distance_m, 2), "driven_m": round(statuses[-1].driven_m, 2)}
        if self._bus[topics.WAYS].published:
            driven |= {"distance_m": driven.get("driven_m", 0.0), "goals": self.goals.entries}
        return driven | {
            "frames": frames,
            "frames_dropped": self._frames_seen - frames,
            "frames_bridged": self._blind,
            "tracked": round(self._inliers.count / max(frames, 1), 4),
            "on_map": self._odometer.share,
            "frame_ms": self._frame_ms.percentile(50),
            "frame_p99_ms": self._frame_ms.percentile(99),
            **({"latency_p99_ms": self._latency_ms.percentile(99)} if self._latency_ms.count else {}),
            "plan_ms": self._plan_ms.percentile(50),
            "inliers_p5": self._inliers.percentile(5),
            "head_travel_deg": round(math.degrees(self._head_travel)),
            "events": list(self._events),
        }

    def _note_pose(self, pose: Pose) -> None:
        self._frames_seen = pose.frame_number + 1
        self._frame_ms.add(pose.frame_ms)
        self._odometer.note(pose)
        if pose.tracking is Tracking.BRIDGING:
            self._blind += 1
        place = ",".join(f"{metres:.4f}" for metres in pose.map_from_base[:3, 3])
        self._log(
            "frames.csv",
            pose.stamp,
            f"{pose.stamp:.6f},{pose.tracking.value},{pose.inliers},{pose.frame_ms:.2f},{place}\n",
        )
        sigmas = f"{pose.position_sigma_m:.4f},{math.degrees(pose.heading_sigma):.3f}"
        self._log("uncertainty.csv", pose.stamp, f"{pose.stamp:.6f},{sigmas},{pose.off_map_m:.3f},{pose.tracks}\n")
        if pose.tracking.is_visual:
            self._inliers.add(pose.inliers)
            self._log("camera.tum", pose.stamp, tum_line(pose.stamp, pose.map_from_camera))

    def _note_flow_match(self, place: FlowMatch) -> None:
        self._write("places.csv", f"{place.frame_number},{place.taught_frame},{place.flow_px:.1f},{place.matches}\n")

    def _note_aim(self, aim: Aim) -> None:
        self._head_travel += math.dist(aim.angles, self._aim or aim.angles)
        self._aim = aim.angles
        self._log(
            "ptu.csv",
            aim.stamp,
            f"{aim.stamp:.6f},{math.degrees(aim.angles.pan):.4f},{math.degrees(aim.angles.tilt):.4f}\n",
        )

    def _note_gaze(self, gaze: Gaze) -> None:
        if gaze.plan_ms is not None:
            self._plan_ms.add(gaze.plan_ms)

    def _note_command(self, command: Command) -> None:
        if command.distance_m is not None:  # an operator's command does not come from an image
            self._unanswered = command.stamp

    def _note_gated(self, gated: GatedCommand) -> None:
        if self._unanswered is not None:
            self._latency_ms.add(1e3 * (gated.stamp - self._unanswered))
        self._unanswered = None

    def _note_event(self, event: Event) -> None:
        self._events.append(f"{event.stamp:.1f} s: {event.text}")

    def _log(self, name: str, stamp: float, line: str) -> None:
        """A line for each frame would fill the disk of a robot that waits for weeks."""
        way = self._bus[topics.WAYS].value
        is_waiting = way is not None and way.route is None and stamp - way.stamp > _WAITING_AFTER_S
        if not is_waiting or stamp - self._written_at.get(name, -math.inf) >= _WAITING_PERIOD_S:
            self._written_at[name] = stamp
            self._write(name, line)

    def _write(self, name: str, text: str) -> None:
        def write() -> None:
            if name not in self._files:
                self._files[name] = (self.path / name).open("w", encoding="ascii")
            self._files[name].write(text)

        self._spool.submit(write)

    def _finish(self) -> None:
        def close_files() -> None:
            with ExitStack() as files:
                for file in self._files.values():
                    files.enter_context(file)
            self._snapshots.write(self.path)

        self._spool.close(close_files)
        if self._spool.failure:
            self._events.append(f"the run folder is incomplete: {self._spool.failure}")


def copy_run(source: Path, target: Path) -> None:
    for name in _OURS:
        (target / name).unlink(missing_ok=True)
        if (source / name).exists() and name != run_file.FILE:
            shutil.copyfile(source / name, target / name)


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
