"""Notices a base that does not do as it is told: the wrong way, far too fast, or when it should stand."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from actors.messages import GatedCommand, Pose
from actors.watchdog.envelope import CommandEnvelope, Direction, by_direction
from actors.watchdog.stall_check import StallCheck
from drivers.devices import Odometry, Scan, Velocity
from vision.arrays import Floats, Planar
from vision.poses import wrap
from vision.scan_matching import match_scans

_MAX_GAIN = 1.5  # of the true speed over the commanded one
_VEER_PER_M = 0.1  # radians that a sound base may turn unasked
_SKID_PER_RAD = 0.2  # metres that it may shift while it turns
_FORGIVEN_PER_S = 0.2  # of a tolerance, so that drift does not add up
_MAX_SHARE_PER_STEP = 0.34  # of a tolerance, so that a jump of the estimate is not taken for motion
_MIN_TRACKS = 40
_MAX_GAP_S = 0.3
_REFERENCE_REACH = 0.03  # metres and radians together
_MAX_SPEED_MPS = 8.0  # beyond this, the odometry was reset

_WIRING = "check the motors' wiring, base.motor_signs"


class MotionSensor(NamedTuple):
    """A sensor that sees the base move, and how much motion it may report that was not commanded."""

    says: str
    tolerance_m: float
    tolerance_deg: float


_WHEELS = MotionSensor("its wheels say", 0.04, 5)
_CAMERA = MotionSensor("the camera sees", 0.08, 6)
_LIDAR = MotionSensor("the lidar sees", 0.1, 8)


class ExcessMotion:
    """A cumulative sum (CUSUM) of the motion that one sensor reports beyond what the commands allow."""

    def __init__(self, sensor: MotionSensor, envelope: CommandEnvelope) -> None:
        self._sensor = sensor
        self._envelope = envelope
        turn_tolerance = math.radians(sensor.tolerance_deg)
        self._tolerances = np.array([sensor.tolerance_m, sensor.tolerance_m, turn_tolerance, turn_tolerance])
        self._excess = np.zeros(len(Direction))  # in tolerances
        self._causes: list[defaultdict[str, float]] = [defaultdict(float) for _ in Direction]  # of each excess
        self._last: tuple[float, Planar] | None = None

    def reset(self) -> None:
        self._excess[:] = 0
        for causes in self._causes:
            causes.clear()
        self._last = None

    def observe(self, stamp: float, pose: Planar) -> str:
        """The trouble, once the base's pose as this sensor has it proves any."""
        before = self._last
        self._last = stamp, pose
        tops = self._envelope.top_speeds_at(stamp)
        if before is None or tops is None:
            return ""
        elapsed = stamp - before[0]
        step = _step_between(before[1], pose)
        if not 0 < elapsed < _MAX_GAP_S or abs(step.forward) > _MAX_SPEED_MPS * elapsed:
            return ""

        excess = (by_direction(step) - _allowed_speeds(tops) * elapsed) / self._tolerances
        self._excess += np.minimum(excess, _MAX_SHARE_PER_STEP) - _FORGIVEN_PER_S * elapsed
        self._excess = self._excess.clip(min=0)
        for direction, causes in zip(Direction, self._causes, strict=True):
            if self._excess[direction] == 0:
                causes.clear()
            elif excess[direction] > 0:
                causes[_likely_cause(direction, tops)] += excess[direction]
        if self._excess.max() < 1:
            return ""
        causes = self._causes[self._excess.argmax()]
        return f"{self._sensor.says} that {max(causes, key=causes.__getitem__)}"


class BaseCheck:
    """Holds the commands against the wheels and the camera, or the lidar while the camera cannot tell.

    The wheels alone will not do: those of a miswired base count the wrong way too.
    """

    def __init__(self, envelope: CommandEnvelope, *, trusts_wheels: bool, has_metric_poses: bool) -> None:
        self._envelope = envelope
        self._trusts_wheels = trusts_wheels
        self._has_metric_poses = has_metric_poses
        self._stall_check = StallCheck()
        self._by_wheels = ExcessMotion(_WHEELS, envelope)
        self._by_camera = ExcessMotion(_CAMERA, envelope)
        self._by_lidar = ExcessMotion(_LIDAR, envelope)
        self._last_scan: Scan | None = None
        self._reference: tuple[Scan, Planar] | None = None
        self._followed_at = -math.inf
        self._lidar_pose: Planar = (0.0, 0.0, 0.0)

    def step(
        self, sent: Sequence[GatedCommand], pose: Pose | None, odometry: Odometry | None, scan: Scan | None
    ) -> str:
        """The trouble, once each time that it is noticed."""
        self._envelope.update(sent)
        pose = pose if self._has_metric_poses else None
        troubles = [self._stall_check.step(pose, sent)]
        if odometry and self._trusts_wheels:
            troubles.append(self._by_wheels.observe(odometry.stamp, (odometry.x, odometry.y, odometry.heading)))
        if pose and _is_well_tracked(pose):
            troubles.append(self._by_camera.observe(pose.stamp, pose.visual_odom))
            self._by_lidar.reset()
        elif scan and scan is not self._last_scan:
            troubles.append(self._by_lidar.observe(scan.stamp, self._follow_scans(scan)))
        self._last_scan = scan

        trouble = next(filter(None, troubles), "")
        if trouble:
            for each in self._by_wheels, self._by_camera, self._by_lidar:
                each.reset()
        return trouble

    def _follow_scans(self, scan: Scan) -> Planar:
        """Against one scan for as long as the base stays near it, or the matcher's bias would add up to a motion."""
        if self._reference is None or scan.stamp - self._followed_at >= _MAX_GAP_S:
            self._reference = scan, self._lidar_pose
        self._followed_at = scan.stamp
        reference, (x, y, heading) = self._reference
        ahead, left, turn = match_scans(reference.hits, scan.hits)
        self._lidar_pose = x + ahead * math.cos(heading), y + ahead * math.sin(heading), heading + turn
        if math.hypot(ahead, left, turn) > _REFERENCE_REACH:
            self._reference = scan, self._lidar_pose
        return self._lidar_pose


def _is_well_tracked(pose: Pose) -> bool:
    return pose.tracking.is_visual and pose.tracks >= _MIN_TRACKS


def _step_between(start: Planar, end: Planar) -> Velocity:
    turn = wrap(end[2] - start[2])
    midway = start[2] + turn / 2
    return Velocity((end[0] - start[0]) * math.cos(midway) + (end[1] - start[1]) * math.sin(midway), turn)


def _allowed_speeds(tops: Floats) -> Floats:
    skid = _SKID_PER_RAD * max(tops[Direction.LEFT], tops[Direction.RIGHT])
    veer = _VEER_PER_M * max(tops[Direction.FORWARD], tops[Direction.BACKWARD])
    return np.asarray(_MAX_GAIN * tops + (skid, skid, veer, veer))


def _likely_cause(direction: Direction, tops: Floats) -> str:
    verb = "turns" if direction.is_turn else "drives"
    moves = f"it {verb} {direction.name.lower()}"
    if not tops.any():
        return f"{moves} while it is told to stand; another controller may be commanding it, or it is being pushed"
    if tops[direction] > tops[direction.opposite]:
        return f"it {verb} far faster than it is told; check base.counts_per_m and base.track_m, or the driver's units"
    if not tops[direction.opposite]:
        return f"{moves} without being told to; one motor may be reversed, or another controller commanding it"
    told = f"{moves} when it is told to go {direction.opposite.name.lower()}"
    if direction.is_turn:
        return f"{told}; left and right may be swapped: {_WIRING} and base.left_motor"
    return f"{told}; it may be miswired: {_WIRING} and which way the camera faces"
