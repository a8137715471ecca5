"""The one place where sensors differ: how a frame becomes features, with or without depth."""

from functools import partial

import numpy as np
from msgspec.structs import replace

from drivers.devices import Frame
from drivers.errors import InputError
from drivers.formats.limits import check_image_size
from vision.arrays import FloatMatrix, Floats
from vision.calibration import Calibration, ImuModel, Sensor
from vision.features import Features, extract_features, sample_depth
from vision.rectification import Rectified, rectify_pair, rectify_single
from vision.stereo import match_stereo


class FeatureFrontend:
    """Rectifies a frame, extracts its features, and finds their depth."""

    def __init__(self, sensor: Sensor, calibration: Calibration, features: int) -> None:
        """`features` is the number for a 640x480 image; a larger one gets up to twice that."""
        check_image_size(calibration.lens.width, calibration.lens.height)
        self.sensor = sensor
        if sensor in ("stereo", "stereo-inertial"):
            assert calibration.right_lens is not None
            assert calibration.left_from_right is not None
            self._ideal = rectify_pair(calibration.lens, calibration.right_lens, calibration.left_from_right)
        else:
            self._ideal = (
                rectify_single(calibration.lens) if sensor == "mono" else Rectified(calibration.lens, np.eye(3))
            )
        self.lens = self._ideal.lens  # the camera that poses and pixels refer to from here on
        if not (self.lens.is_plausible and np.isfinite(self.lens.intrinsics).all()):
            raise InputError("the calibration's distortion cannot be undone; check its numbers, or calibrate again")
        self.imu: ImuModel | None = None
        if sensor == "stereo-inertial" and calibration.imu:
            ideal_from_left = np.eye(4)
            ideal_from_left[:3, :3] = self._ideal.ideal_from_left
            self.imu = replace(calibration.imu, camera_from_imu=ideal_from_left @ calibration.imu.camera_from_imu)
        self._wanted = round(features * min(max(self.lens.width * self.lens.height / (640 * 480), 1), 2))

    def features(self, frame: Frame) -> Features:
        image = self._ideal.left.apply(frame.image)
        if self.sensor == "rgbd" and frame.depth is not None:
            return extract_features(
                image, self.lens, self._wanted, partial(sample_depth, frame.depth, frame.depth_unit_m)
            )
        if self._ideal.baseline_m and frame.right is not None:
            right = self._ideal.right.apply(frame.right)

            def by_disparity(pixels: FloatMatrix) -> Floats:
                return match_stereo(image, right, pixels) / (self.lens.fx * self._ideal.baseline_m)

            return extract_features(image, self.lens, self._wanted, by_disparity)
        return extract_features(image, self.lens, self._wanted)
