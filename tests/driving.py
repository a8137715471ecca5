"""The motion planner, the grid and the gate on a base that has no camera: fast enough to drive hundreds of times."""

import math
from collections import deque

import numpy as np

from actors.messages import Phase, Status, StopReason
from actors.motion_planner.follower import Follower
from actors.motion_planner.planner import MotionPlanner
from actors.safety_gate.gate import GateInputs, Guards, SafetyGate
from actors.safety_gate.lidar_view import ScanReader
from drivers.devices import Scan, Velocity
from drivers.sim.faces import cast_rays
from maps.keyframes import LocalMap
from maps.route import resample
from runtime.config import Config
from runtime.graph.start import collision_model, grid_maker
from tests.helpers import pose_at
from vision.points import as_points, seen_from

# The columns of the log.
TIME, X, Y, HEADING, FORWARD, TURN, GAP, REFUSED = range(8)
ENDINGS = Phase.FINISHED, Phase.OFF_ROUTE, Phase.OFF_GOAL, Phase.STARTED_AT_THE_END
JACKAL = (0.254, 0.215), (0.254, -0.215), (-0.254, -0.215), (-0.254, 0.215)


def roll(pose, forward, turn):
    midway = pose[2] + turn / 2
    return pose + np.array([forward * math.cos(midway), forward * math.sin(midway), turn])


def path_of(*legs):
    """Legs of length and turn."""
    poses = [np.zeros(3)]
    for length, turn in legs:
        steps = math.ceil(math.hypot(length, 0.3 * turn) / 0.02)
        for _ in range(steps):
            poses.append(roll(poses[-1], length / steps, turn / steps))
    return np.array(poses)


BEAMS = np.linspace(0, math.tau, 360, endpoint=False)


def box(x, y, width=0.4, depth=0.4):
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (depth / 2, width / 2) + (x, y)
    return np.stack([corners, np.roll(corners, -1, axis=0) - corners], axis=1)


HALL = box(0, 0, width=14, depth=16)


def wall(*points):
    points = np.array(points, float)
    return np.stack([points[:-1], np.diff(points, axis=0)], axis=1)


def follow(
    path,
    start=(0, 0, 0),
    walls=lambda time: box(50, 50),
    covered=None,
    edit=lambda route: route,
    until_s=90,
    config=Config(),  # noqa: B008
    seed=0,
):
    """Drive with noisy poses and scans, and late commands."""
    random = np.random.default_rng(seed)
    route = edit(resample(path + random.normal(0, 0.002, path.shape), np.zeros(len(path), int)))
    config = config.changed("safety", open_space=True)
    model, maker, reader = collision_model(config), grid_maker(config, config.ptu.mount), ScanReader()
    planner = MotionPlanner(Follower(route, config.drive), config.drive, model)
    gate = SafetyGate(config.safety, model, config.drive.top, Guards())
    pose, late, log, is_refused = np.array(start, float), deque([Velocity()] * 3, maxlen=3), [], False
    for tick, time in enumerate(np.arange(0, until_s, 0.05)):
        starts, spans = walls(time).transpose(1, 0, 2)
        here = tuple(pose)
        if tick % 2 == 0:
            ranges = cast_rays(starts - pose[:2], spans, BEAMS + pose[2]) + random.normal(0, 0.01, len(BEAMS))
            is_seen = (ranges < 10) & (True if covered is None else covered)
            scan = Scan(
                time, np.column_stack([np.cos(BEAMS), np.sin(BEAMS)])[is_seen] * ranges[is_seen, None], 10, covered
            )
            grid, lidar = maker.step(scan, here), reader.read(scan, here)
        seen = pose_at(*pose + random.normal(0, 0.001, 3), stamp=time)
        command = planner.step(seen, LocalMap.empty(), grid, late[-1], here, is_refused)
        decision = gate.decide(GateInputs(time, command, seen, lidar, Status(0, False, "", 0), 1.0, grid, here))
        is_refused = decision.stop_reason is StopReason.OBSTACLE
        late.append(decision.velocity)
        pose = roll(pose, *late[0].scaled(0.05))
        ends = (seen_from(pose, as_points(each)) for each in (starts, starts + spans))
        log.append([time, *pose, *command.velocity, model.footprint.gap_to_segments(*ends), is_refused])
        if command.phase in ENDINGS:
            break
    return command.phase, np.array(log)
