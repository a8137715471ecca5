"""Where the middle of one picture lies in another that was taken from about the same spot."""

import cv2
import numpy as np

from vision.arrays import Floats
from vision.features import Features
from vision.lens import Lens
from vision.matching import match_mutual

_MIN_INLIERS = 20
_TOLERANCE = 0.006  # radians, or about three pixels
_MAX_ZOOM = 1.2
_MAX_ROLL = 0.2


def axis_in(original: Features, original_lens: Lens, live: Features, lens: Lens) -> Floats | None:
    """The ray of the live camera toward what the original's optical axis met. None if they show different things."""
    if min(len(original), len(live)) < _MIN_INLIERS:
        return None
    matches = match_mutual(original.descriptors, live.descriptors)
    if len(matches.features) < _MIN_INLIERS:
        return None
    then = original_lens.rays(original.pixels[matches.landmarks])[:, :2].astype(np.float32)
    now = lens.rays(live.pixels[matches.features])[:, :2].astype(np.float32)
    # A turn of the camera is no similarity, but comes as near to one as the two come to the same aim.
    similarity, inliers = cv2.estimateAffinePartial2D(then, now, ransacReprojThreshold=_TOLERANCE)
    if similarity is None or inliers.sum() < _MIN_INLIERS:
        return None
    zoom_and_roll = complex(similarity[0, 0], similarity[1, 0])
    if not 1 / _MAX_ZOOM < abs(zoom_and_roll) < _MAX_ZOOM or abs(np.angle(zoom_and_roll)) > _MAX_ROLL:
        return None
    return np.array([similarity[0, 2], similarity[1, 2], 1.0])
