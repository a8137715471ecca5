"""Time Gazeway's own steps on simulated frames, and say how fast this computer lets the robot drive."""

import os
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from actors.frontend import FeatureFrontend
from actors.load import speed_share
from actors.obstacle_grid.depth_layer import Shot
from actors.odometry.odometry import VisualOdometry
from actors.odometry.synced_sensors import SyncedSensors
from drivers.sim.settings import SimSettings
from drivers.sim.simulation import Simulation
from runtime.config import Config
from runtime.graph import topics
from runtime.graph.start import grid_maker
from runtime.session.run import warm_up
from runtime.setup.doctor import Delivery, Finding
from vision.footprint import Footprint
from vision.mount import Angles
from vision.poses import from_planar

_USUAL_CAMERA = Delivery(rate_hz=20, age_s=0.03)
_FRAMES = 12
_STEP_M = 0.025
_KEYFRAMES_HZ = 3.5
_MATCHING_FACTOR = 2.0  # a keyframe is matched, too, which takes about as long as describing it
_LEAST_SHARE_OF_A_CORE = 0.25


class StepTimes(NamedTuple):
    """The usual seconds for each."""

    frame: float
    keyframe: float
    grid: float


def check_computer(config: Config, camera: Delivery | None) -> Finding:
    """`camera` is how the real one delivers, if it does."""
    warm_up()
    times = StepTimes(*(config.sim.compute_scale * seconds for seconds in time_steps(config)))
    return judge_computer(times, len(os.sched_getaffinity(0)), camera or _USUAL_CAMERA, config.drive.speed_mps)


def judge_computer(times: StepTimes, cores: int, camera: Delivery, speed_mps: float) -> Finding:
    other_work = _MATCHING_FACTOR * _KEYFRAMES_HZ * times.keyframe + topics.GRIDS.rate_hz * times.grid
    frame_s = times.frame / float(np.clip(cores - other_work, _LEAST_SHARE_OF_A_CORE, 1))
    period_s = 1 / camera.rate_hz
    waiting_s = period_s / 2 if frame_s > period_s else 0.0
    pose_age_s = camera.age_s + waiting_s + frame_s + max(frame_s, period_s)
    took = f"{1e3 * times.frame:.1f} ms a frame, {1e3 * times.keyframe:.0f} a keyframe, {1e3 * times.grid:.1f} a grid"
    remedy = "stop other programs, cool it, or lower camera.width and camera.height"
    if pose_age_s > topics.POSES.stretched_age_s:
        return Finding("problem", "computer", f"{took}; poses would come too late to drive on", remedy)
    share = speed_share(pose_age_s)
    if share < 1:
        return Finding(
            "warning", "computer", f"{took}; it supports {share * speed_mps:.2f} m/s of {speed_mps:g}", remedy
        )
    return Finding("ok", "computer", f"{took}; it supports the full {speed_mps:g} m/s", "")


def time_steps(config: Config) -> StepTimes:
    """With the configured sensor, and scaled to the configured camera's size."""
    sensor = config.run.chosen_sensor or config.rig.usual_sensor
    sensor = "stereo" if sensor == "stereo-inertial" else sensor
    mount = Config().ptu.mount
    simulation = Simulation(SimSettings(world="lab"), "teach", sensor, mount, Footprint.circle(0.1))
    frontend = FeatureFrontend(sensor, simulation.calibration, config.tracker.features, config.learnt_model())
    odometry = VisualOdometry(config.tracker, frontend, teaching=True, wheeled=True)
    maker = grid_maker(config, mount, frontend if sensor != "mono" else None)
    base_from_camera = mount.base_from_camera(Angles())
    samples = []
    for number in range(_FRAMES):
        stamp = number / topics.GRIDS.rate_hz
        pose = simulation.script.pose_at(number * _STEP_M)
        frame = simulation.photograph(stamp, number, from_planar(*pose) @ base_from_camera, np.zeros(2))
        driven = number * _STEP_M, 0.0, 0.0
        frame_s = _timed(
            partial(odometry.track, frame, SyncedSensors(Angles(), base_from_camera, from_planar(*driven)))
        )
        frame_s += _timed(odometry.report)
        shot = Shot(frame, odometry.report().pose, driven)
        grid_s = _timed(partial(maker.step, simulation.scan(stamp, pose), driven, shot))
        samples.append((frame_s, _timed(partial(frontend.features, frame)), grid_s))

    frame_s, keyframe_s, grid_s = map(statistics.median, zip(*samples, strict=True))
    size = config.camera.width * config.camera.height / (frontend.lens.width * frontend.lens.height)
    return StepTimes(size * frame_s, size * keyframe_s, grid_s)


def _timed(step: Callable[[], object]) -> float:
    started = time.perf_counter()
    step()
    return time.perf_counter() - started
