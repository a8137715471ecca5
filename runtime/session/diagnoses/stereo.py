"""A stereo pair whose images do not fit its calibration."""

from collections.abc import Sequence

import cv2
import numpy as np

from drivers.devices import Frame
from vision.arrays import FloatMatrix, Image
from vision.calibration import Calibration
from vision.rectification import Rectified, rectify_pair

_FEATURES = 500
_MIN_MATCHES = 30
_MAX_HAMMING_DISTANCE = 50
_SAME_ROW_PX = 2.0
_MIN_DISPARITY_PX = 1.0
_SWAPPED_RATIO = 4  # how many times better the other order must fit
_MIN_SAME_ROW_SHARE = 0.15


def stereo_fault(frames: Sequence[Frame], calibration: Calibration) -> str | None:
    """Rectified, a point is on the same row in both images, and further left in the right one."""
    pairs = [(frame.image, frame.right) for frame in frames if frame.right is not None]
    if not pairs or calibration.right_lens is None or calibration.left_from_right is None:
        return None
    if all(np.array_equal(left, right) and left.std() for left, right in pairs):
        return "the left and right images are the same, so they give no depth"
    rectified = rectify_pair(calibration.lens, calibration.right_lens, calibration.left_from_right)
    as_given = np.vstack([_offsets(left, right, rectified) for left, right in pairs])
    if _count_with_depth(as_given) * _SWAPPED_RATIO > len(pairs) * _FEATURES:  # no other order could fit so much better
        return None
    swapped = np.vstack([_offsets(right, left, rectified) for left, right in pairs])
    if _count_with_depth(swapped) >= max(_MIN_MATCHES, _SWAPPED_RATIO * _count_with_depth(as_given)):
        return "the images have features but no stereo matches, and do match with left and right swapped; swap them"
    if len(as_given) >= _MIN_MATCHES and np.mean(np.abs(as_given[:, 1]) <= _SAME_ROW_PX) < _MIN_SAME_ROW_SHARE:
        rows_px = np.median(np.abs(as_given[:, 1]))
        return f"the left and right images are {rows_px:.0f} rows apart when rectified; check the stereo calibration"
    return None


def _offsets(left: Image, right: Image, rectified: Rectified) -> FloatMatrix:
    """Left minus right pixel of features that are matched by their looks alone."""
    detector = cv2.ORB.create(_FEATURES)
    left_points, left_descriptors = detector.detectAndCompute(rectified.left.apply(left), None)
    right_points, right_descriptors = detector.detectAndCompute(rectified.right.apply(right), None)
    if not (left_points and right_points):
        return np.empty((0, 2))
    matches = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(left_descriptors, right_descriptors)
    offsets = [
        np.subtract(left_points[match.queryIdx].pt, right_points[match.trainIdx].pt)
        for match in matches
        if match.distance <= _MAX_HAMMING_DISTANCE
    ]
    return np.reshape(offsets, (-1, 2))


def _count_with_depth(offsets: FloatMatrix) -> int:
    return int(np.count_nonzero((np.abs(offsets[:, 1]) <= _SAME_ROW_PX) & (offsets[:, 0] >= _MIN_DISPARITY_PX)))
