"""What the other sensors say about the moment at which an image was taken."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from actors.command_odometry import was_stationary
from actors.messages import GatedCommand
from actors.ports import History
from drivers.devices import HeadSample, ImuSample, Odometry
from drivers.recordings.recording import RobotLog
from vision.arrays import FloatMatrix, Transform
from vision.mount import Angles, Mount
from vision.poses import from_planar, wrap

_MAX_GAP_S = 0.1  # between an image and the nearest sample
_GAP_SPANS = 2.0  # or this many times the device's own period, if it is slow
_LONGEST_GAP_S = 0.25
_IMU_HISTORY_S = 2.0

Sample = TypeVar("Sample", HeadSample, Odometry)


class SyncedSensors(NamedTuple):
    """The other sensors, interpolated to the time of an image."""

    angles: Angles
    base_from_camera: Transform
    odometry: Transform | None
    imu: FloatMatrix | None = None  # recent rows of stamp, angular rate and specific force
    is_stationary: bool = False  # the base was told to stop, and has had the time to

    @property
    def odometry_from_camera(self) -> Transform | None:
        return None if self.odometry is None else self.odometry @ self.base_from_camera


SensorsAt = Callable[[float], SyncedSensors | None]


def sync_live_sensors(
    mount: Mount,
    encoders: History[HeadSample],
    wheels: History[Odometry] | None,
    imu: History[ImuSample] | None,
    gated_commands: History[GatedCommand] | None,
    stamp: float,
) -> SyncedSensors | None:
    """None if the head's angles are not known for that moment."""
    imu_rows = np.array([sample.row for sample in imu.recent]) if imu else None
    readings = _readings(RobotLog(mount, encoders.recent, wheels.recent if wheels else ()), imu_rows, stamp)
    return (
        readings._replace(is_stationary=was_stationary(gated_commands.recent, stamp))
        if readings and gated_commands
        else readings
    )


def sync_recorded_sensors(body: RobotLog, imu: FloatMatrix | None, stamp: float) -> SyncedSensors | None:
    """The same from the whole of a recording's samples."""
    if imu is not None:
        start, stop = np.searchsorted(imu[:, 0], [stamp - _IMU_HISTORY_S, stamp])
        imu = imu[start : stop + 1]
    return _readings(body, imu, stamp)


def _readings(body: RobotLog, imu: FloatMatrix | None, stamp: float) -> SyncedSensors | None:
    wheel_odom = _interpolate(body.odometry, stamp, lambda sample: (sample.x, sample.y, sample.heading))
    odometry = from_planar(*wheel_odom) if wheel_odom else None
    if body.mount is None:  # a fixed camera, or one that is its own base
        return SyncedSensors(
            Angles(), np.eye(4) if body.base_from_camera is None else body.base_from_camera, odometry, imu
        )
    head = _interpolate(body.heads, stamp, lambda sample: sample.angles)
    return SyncedSensors(Angles(*head), body.mount.base_from_camera(Angles(*head)), odometry, imu) if head else None


def _interpolate(
    samples: Sequence[Sample], stamp: float, values: Callable[[Sample], Sequence[float]]
) -> list[float] | None:
    """Between the samples around `stamp`, or a little beyond the last two. The last value is an angle."""
    if not samples:
        return None
    index = min(max(bisect_left(samples, stamp, key=lambda sample: sample.stamp), 1), len(samples) - 1)
    before = samples[index - 1]
    after = samples[index]
    span = after.stamp - before.stamp
    if span > _LONGEST_GAP_S:  # the device was away, and may have been moved or reset meanwhile
        return None
    max_gap_s = min(max(_GAP_SPANS * span, _MAX_GAP_S), _LONGEST_GAP_S)
    if min(abs(before.stamp - stamp), abs(after.stamp - stamp)) > max_gap_s:
        return None
    share = min(max((stamp - before.stamp) / span, -1.0), 5.0) if span > 0 else 1.0
    changes = [late - early for early, late in zip(values(before), values(after), strict=True)]
    if not all(map(math.isfinite, changes)):
        return None
    changes[-1] = wrap(changes[-1])
    return [early + share * change for early, change in zip(values(before), changes, strict=True)]
