"""Dead reckoning from whatever the robot has: wheels, an IMU, or only its last velocity."""

from actors.messages import Link
from actors.odometry.inertia import InertialModel
from actors.odometry.kinematics import KinematicModel
from actors.odometry.synced_sensors import SyncedSensors
from vision.arrays import Transform
from vision.calibration import ImuModel
from vision.locating import PoseWithInformation

# How unsure the IMU may be to drive on, and to tie a new sub-map to the last.
_BRIDGE_SPREAD_M = 0.1
_LINK_SPREAD_M = 1.0


class Motion:
    """Chooses between the kinematic and the inertial prediction. Poses are in odometry's frame."""

    def __init__(self, wheeled: bool, monocular: bool, imu: ImuModel | None) -> None:
        self._kinematics = KinematicModel(wheeled, monocular)
        self._inertia = InertialModel(imu) if imu else None
        self._seen = False  # in the last frame
        self.has_stood = False  # ever since the last sighting
        self.is_moving = False

    @property
    def odom_from_camera(self) -> Transform:
        return self._kinematics.odom_from_camera

    @property
    def odom_from_base(self) -> Transform:
        return self._kinematics.odom_from_base

    @property
    def is_guided(self) -> bool:
        """Whether the prediction rests on a measurement."""
        return self._kinematics.on_odometry or self.has_stood or self._imu_holds(_BRIDGE_SPREAD_M)

    def predict(self, stamp: float, sensors: SyncedSensors) -> PoseWithInformation:
        """An IMU is best from one frame to the next; wheels are better over a blind stretch."""
        prior = self._kinematics.predict(stamp, sensors)
        self.is_moving = not sensors.is_stationary
        self.has_stood = sensors.is_stationary and (self._seen or self.has_stood)
        inertial = self._inertia and self._inertia.predict(stamp, sensors.imu)
        is_anchored = self._kinematics.on_odometry or self.has_stood
        if inertial and not is_anchored:
            self._kinematics.correct(inertial, continuous=True)
        if inertial and (self._seen or not is_anchored):
            prior = inertial
        self._seen = False
        return prior

    def correct(self, estimate: PoseWithInformation, continuous: bool) -> None:
        self._kinematics.correct(estimate, continuous)
        if self._inertia:
            self._inertia.correct(estimate)
        self._seen = True

    def turn_to(self, odom_from_camera: Transform) -> None:
        """Without depths, only the rotation is seen."""
        self._kinematics.place(odom_from_camera)

    def note_fix(self) -> None:
        """The map has placed the camera, which is as good as a sighting."""
        self._seen = True

    def coast(self) -> Link:
        """The image said nothing. What, then, ties this frame to the last?"""
        self._kinematics.anchor()
        if self._kinematics.on_odometry or self._imu_holds(_BRIDGE_SPREAD_M):
            return Link.DEAD_RECKONED
        if self.has_stood or self._imu_holds(_LINK_SPREAD_M):
            return Link.STATIONARY
        self._kinematics.halt()
        return Link.NONE

    def _imu_holds(self, spread_m: float) -> bool:
        return self._inertia is not None and self._inertia.spread_m < spread_m
