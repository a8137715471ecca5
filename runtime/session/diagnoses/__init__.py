"""The causes behind a lost or doubtful run that its user can mend. They watch a run, and change nothing in it."""

from typing import NamedTuple

import numpy as np

from actors.messages import Event, Outcome, Pose, RunResult
from drivers.devices import Frame
from runtime.core.bus import Bus
from runtime.graph import topics
from runtime.session.diagnoses.exposure import exposure_fault
from runtime.session.diagnoses.imu import imu_fault
from runtime.session.diagnoses.slant import slant_fault
from runtime.session.diagnoses.stereo import stereo_fault
from vision.arrays import FloatMatrix, Transform
from vision.calibration import Calibration

_MAX_POSES = 6000  # five minutes of them say as much as an hour's


class _KeptPose(NamedTuple):
    """A `Pose` without its inliers and tracks, which are most of its size."""

    stamp: float
    map_from_camera: Transform
    map_from_base: Transform


class Diagnoses:
    """Keeps a few frames and the first poses of a run, and examines them when it has ended."""

    def __init__(self, bus: Bus, calibration: Calibration) -> None:
        self.warnings: list[str] = []
        self._bus = bus
        self._calibration = calibration
        self._first_frame: Frame | None = None
        self._last_frame: Frame | None = None
        self._frame_at_loss: Frame | None = None
        self._poses: list[_KeptPose] = []
        bus[topics.FRAMES].tap(self._note_frame)
        bus[topics.POSES].tap(self._note_pose)

    def explain(self, result: RunResult) -> RunResult:
        """A lost run's reason gains its cause, where the images show one. Any other run only warns of it."""
        is_lost = result.outcome is Outcome.LOST
        frames = [frame for frame in (self._frame_at_loss, self._last_frame) if frame]
        cause = next(filter(None, map(exposure_fault, frames)), None) if is_lost else None
        if cause is None and self._first_frame and self._last_frame:
            pairs = [self._first_frame, self._last_frame] if is_lost else [self._last_frame]
            cause = stereo_fault(pairs, self._calibration)
        if cause and is_lost:
            return RunResult(result.outcome, f"{cause} ({result.reason})")
        self._warn(cause)
        return result

    def check_imu(self, samples: FloatMatrix) -> None:
        if self._calibration.imu and self._poses:
            stamps = np.array([pose.stamp for pose in self._poses])
            cameras = np.array([pose.map_from_camera for pose in self._poses])
            self._warn(imu_fault(stamps, cameras, samples, self._calibration.imu.camera_from_imu))

    def check_mount(self) -> None:
        """Only for a camera on a wheeled base."""
        self._warn(slant_fault([pose.map_from_base for pose in self._poses]))

    def _warn(self, fault: str | None) -> None:
        if fault:
            self.warnings.append(fault)
            stamp = self._last_frame.stamp if self._last_frame else 0.0
            self._bus[topics.EVENTS].publish(Event(stamp, f"Warning: {fault}."))

    def _note_frame(self, frame: Frame) -> None:
        self._first_frame = self._first_frame or frame
        self._last_frame = frame

    def _note_pose(self, pose: Pose) -> None:
        if not pose.tracking.is_visual:
            self._frame_at_loss = self._frame_at_loss or self._last_frame
            return
        self._frame_at_loss = None
        if len(self._poses) < _MAX_POSES:
            self._poses.append(_KeptPose(pose.stamp, pose.map_from_camera, pose.map_from_base))
