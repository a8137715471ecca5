"""Everything that is known about a camera: its lenses, and where its other sensors sit."""

from typing import Literal

from vision.arrays import FrozenStruct, Transform
from vision.lens import Lens

Sensor = Literal["rgbd", "stereo", "stereo-inertial", "mono"]


class ImuModel(FrozenStruct, frozen=True):
    """Noise densities and bias random walks, in SI units per root hertz. The defaults suit a cheap IMU."""

    camera_from_imu: Transform
    gyro_noise: float = 2.5e-4
    gyro_walk: float = 2e-5
    accel_noise: float = 2.5e-3
    accel_walk: float = 2e-3
    lag_s: float = 0.0  # by how much its stamps run ahead of the camera's


class Calibration(FrozenStruct, frozen=True):
    """A camera's lens, with those of its stereo partner and its IMU if it has them."""

    lens: Lens  # the only one, or the left
    right_lens: Lens | None = None
    left_from_right: Transform | None = None
    imu: ImuModel | None = None
