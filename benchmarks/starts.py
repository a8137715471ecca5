"""Put the robot down anywhere along a taught route, and see how soon it finds its place, and whether rightly.

Odometry, the localiser, the map, the head's sweep and FLAF run as on a repeat. Truth only does the scoring.
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from actors.localiser.localiser import Localiser
from actors.mapper.map_server import MapServer
from actors.messages import Doubt, Tracking
from actors.odometry.odometry import VisualOdometry
from actors.odometry.synced_sensors import SyncedSensors
from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.greedy import Flaf
from actors.view_planner.sweep import Sweep
from benchmarks.provenance import print_commit
from benchmarks.running import IMPERFECT, gazeway, print_table
from drivers.devices import Frame
from drivers.sim.simulation import FRAME_RATE_HZ, Simulation
from maps.relocalisation import is_convincing
from maps.store import MapStore
from maps.stored import read_map
from runtime.config import load_config
from runtime.graph.stepwise import StepwiseTracker
from vision.arrays import Floats, Transform
from vision.locating import guess, locate_near
from vision.mount import Angles
from vision.paths import distances_along
from vision.poses import from_planar, invert, separation

_OUTCOMES = "right", "wrong", "stayed put", "saw nothing mapped"
_WRONG_M = 0.25
_WRONG_RAD = math.radians(5)


class Starts:
    def __init__(self, data_dir: Path, name: str, teach: Path) -> None:
        self._config = config = load_config(teach / "config.toml")
        info, self._graph = read_map(MapStore(data_dir / "maps").find(name))
        self._mount = config.ptu.mount
        self._trail = self._graph.trajectory(info.mount)
        self._simulation = Simulation(
            replace(config.sim, seed=config.sim.seed + 1, robot_seed=config.sim.seed),
            "repeat",
            info.sensor,
            self._mount,
            config.footprint,
        )
        self._frontend = FeatureFrontend(info.sensor, self._simulation.calibration, config.tracker.features)
        self._map_server = MapServer(self._graph, info.lens)
        self._rig = dummy_input(self._frontend.lens, self._mount, config.planner, teaching=False)
        truth = np.loadtxt(teach / "truth.tum")
        truth = truth[np.searchsorted(truth[:, 0], self._trail.stamps - 1e-4)]
        self._taught = np.column_stack([truth[:, 1:3], 2 * np.arctan2(truth[:, 6], truth[:, 7])])

    def trial(self, share: float, offset: Floats) -> tuple[str, float]:
        """How a start went, and the seconds from mapped features coming into view to being sure."""
        along = distances_along(self._taught[:, :2])
        row = int(np.searchsorted(along, share * along[-1]))
        world_from_base = from_planar(*self._taught[row] + offset)
        map_from_base = self._trail.poses[row] @ invert(from_planar(*self._taught[row])) @ world_from_base
        settings = self._config.tracker
        odometry = VisualOdometry(settings, self._frontend, teaching=False, wheeled=True)
        localiser = Localiser(settings, self._frontend, self._trail, wheeled=True, can_look_around=True)
        tracker = StepwiseTracker(odometry, localiser, self._map_server)
        angles = Angles()
        sweep = Sweep(0, Angles(), self._mount)
        in_view_at = math.inf
        for number in range(round(self._config.mission.lost_timeout_s * FRAME_RATE_HZ)):
            stamp = number / FRAME_RATE_HZ
            base_from_camera = self._mount.base_from_camera(angles)
            frame = self._simulation.photograph(stamp, number, world_from_base @ base_from_camera, np.zeros(2))
            if stamp < in_view_at and self._shows_the_map(frame, row, map_from_base @ base_from_camera):
                in_view_at = stamp
            pose = tracker.step(frame, SyncedSensors(angles, base_from_camera, None, is_stationary=True))
            if pose.tracking is Tracking.TRACKING:
                distance, angle = separation(pose.map_from_base, map_from_base)
                return "right" if distance < _WRONG_M and angle < _WRONG_RAD else "wrong", max(0.0, stamp - in_view_at)
            if pose.tracking is Tracking.CONFIRMING and pose.doubt is Doubt.NONE and tracker.local_map:
                place = {"map_from_camera": pose.map_from_camera, "map_from_base": pose.map_from_base, "angles": angles}
                goal = Flaf().plan(replace(self._rig, landmarks=tracker.local_map.landmarks, **place))
            else:
                goal = sweep.step(stamp, angles)
            angles = angles.toward(goal or angles, math.radians(self._config.ptu.step_deg))
        return "saw nothing mapped" if in_view_at == math.inf else "stayed put", math.nan

    def _shows_the_map(self, frame: Frame, row: int, map_from_camera: Transform) -> bool:
        """Whether a localiser that was told the true pose would be convinced."""
        landmarks = self._graph.local_map(int(self._trail.keyframes[row])).landmarks
        fix = locate_near(guess(map_from_camera), 8.0, landmarks, self._frontend.features(frame), self._frontend.lens)
        return bool(fix and is_convincing(fix))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--world", default="rooms")
    parser.add_argument("--starts", type=int, default=40)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the teach here, and use it again")
    args, flags = parser.parse_known_args()
    print_commit()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (args.keep or Path(scratch)).resolve()
        if not (folder / "teach").exists():
            teach = "teach", "--fast", "--world", args.world, "--map", "route", "--out", folder / "teach"
            gazeway(folder, *teach, *IMPERFECT, *flags)
        starts = Starts(folder, "route", folder / "teach")
        random = np.random.default_rng(0)
        offsets = random.uniform(-1, 1, (args.starts, 3)) * (0.14, 0.14, math.radians(10))
        trials = [
            starts.trial(share, offset) for share, offset in zip(random.random(args.starts), offsets, strict=True)
        ]
    outcomes = [outcome for outcome, _ in trials]
    seconds = np.array([delay for outcome, delay in trials if outcome == "right"])
    counts = [outcomes.count(outcome) for outcome in _OUTCOMES]
    header = [*map(str.capitalize, _OUTCOMES), "From view to certainty, median and worst (s)"]
    print_table(header, [[*counts, f"{np.median(seconds):.1f} and {seconds.max():.1f}"]])


if __name__ == "__main__":
    main()
