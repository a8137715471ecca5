"""The one place where sensors differ: how a frame becomes an image, depths and features."""

from functools import partial

import cv2
import numpy as np
from msgspec.structs import replace

from drivers.devices import Frame
from drivers.errors import InputError
from drivers.formats.limits import check_image_size
from drivers.models.xfeat import XFeatModel
from vision.arrays import FloatMatrix, Floats, Image
from vision.calibration import Calibration, ImuModel, Sensor
from vision.features import Features, extract_features, sample_depth
from vision.rectification import Rectified, rectify_pair, rectify_single
from vision.stereo import match_stereo
from vision.xfeat import extract_learnt_features

_USUAL_PIXELS = 640 * 480
_COARSE_STEREO_WIDTH = 320
_STEREO_BORDER_PX = 8
# Of describing and matching a keyframe, on simulated time.
_ORB_COST_S = 0.015
_XFEAT_COST_S = 0.05


class FeatureFrontend:
    """Rectifies a frame, finds depths in it, and describes it. It keeps no state, so threads can share it."""

    def __init__(
        self, sensor: Sensor, calibration: Calibration, features: int, model: XFeatModel | None = None
    ) -> None:
        """`features` is the number for a 640x480 image; a larger one gets up to twice that. With no `model`, ORB."""
        check_image_size(calibration.lens.width, calibration.lens.height)
        self.sensor = sensor
        self._model = model
        self.cost_s = _XFEAT_COST_S if model else _ORB_COST_S
        if sensor in ("stereo", "stereo-inertial"):
            assert calibration.right_lens is not None
            assert calibration.left_from_right is not None
            self._ideal = rectify_pair(calibration.lens, calibration.right_lens, calibration.left_from_right)
        elif sensor == "mono":
            self._ideal = rectify_single(calibration.lens)
        else:
            self._ideal = Rectified(calibration.lens, np.eye(3))
        self.lens = self._ideal.lens  # the camera that poses and pixels refer to from here on
        if not (self.lens.is_plausible and np.isfinite(self.lens.intrinsics).all()):
            raise InputError("the calibration's distortion cannot be undone; check its numbers, or calibrate again")
        self.imu: ImuModel | None = None
        if sensor == "stereo-inertial" and calibration.imu:
            ideal_from_left = np.eye(4)
            ideal_from_left[:3, :3] = self._ideal.ideal_from_left
            self.imu = replace(calibration.imu, camera_from_imu=ideal_from_left @ calibration.imu.camera_from_imu)
        self._wanted = round(features * min(max(self.lens.width * self.lens.height / _USUAL_PIXELS, 1), 2))

    def image(self, frame: Frame) -> Image:
        return self._ideal.left.apply(frame.image)

    def inverse_depths(self, frame: Frame, image: Image, raw_pixels: FloatMatrix) -> Floats:
        """At pixels of `image`; 0 where unknown."""
        if self._ideal.baseline_m and frame.right is not None:
            disparities = match_stereo(image, self._ideal.right.apply(frame.right), raw_pixels)
            return disparities / (self.lens.fx * self._ideal.baseline_m)
        return self.ready_inverse_depths(frame, raw_pixels)

    def ready_inverse_depths(self, frame: Frame, raw_pixels: FloatMatrix) -> Floats:
        """Only those that cost nothing to find."""
        if self.sensor == "rgbd" and frame.depth is not None:
            return sample_depth(frame.depth, frame.depth_unit_m, raw_pixels)
        return np.zeros(len(raw_pixels))

    def coarse_inverse_depths(self, frame: Frame, raw_pixels: FloatMatrix) -> Floats:
        """At many pixels anywhere in the image, for obstacles. A pair is matched on narrowed images."""
        if not self._ideal.baseline_m or frame.right is None:
            return self.ready_inverse_depths(frame, raw_pixels)
        scale = min(_COARSE_STEREO_WIDTH / self.lens.width, 1.0)
        left, right = (
            np.asarray(cv2.resize(image, None, fx=scale, fy=1), np.uint8)
            for image in (self.image(frame), self._ideal.right.apply(frame.right))
        )
        pixels = (raw_pixels * (scale, 1)).clip(_STEREO_BORDER_PX, np.array(left.shape[::-1]) - 1 - _STEREO_BORDER_PX)
        return match_stereo(left, right, pixels) / (scale * self.lens.fx * self._ideal.baseline_m)

    def features(self, frame: Frame, image: Image | None = None) -> Features:
        """`image` is the frame's, if that has been rectified already."""
        image = self.image(frame) if image is None else image
        inverse_depths_at = partial(self.inverse_depths, frame, image)
        if self._model:
            return extract_learnt_features(image, self.lens, self._wanted, self._model.run, inverse_depths_at)
        return extract_features(image, self.lens, self._wanted, inverse_depths_at)
