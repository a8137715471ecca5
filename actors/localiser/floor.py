"""A base stays level on its floor, which steadies the fixes of a single camera.

From one small, flat patch, such as a lamp, a shift looks nearly the same as a tilt. Worse, the errors of the
landmarks' depths draw the camera toward where they were triangulated from, and the fix tilts to make up for that.
"""

import math

import numpy as np

from actors.localiser.pose_filter import Belief
from maps.keyframes import LocalMap
from vision.mount import Angles, Mount
from vision.poses import from_vector

_TILT_SIGMA = math.radians(0.3)


def levelled(belief: Belief, angles: Angles, mount: Mount, local_map: LocalMap) -> Belief:
    """The belief, given that the base stands as upright as it did at the keyframes nearby."""
    if not len(local_map.keyframe_ids):
        return belief
    taught = local_map.map_from_keyframes @ np.linalg.inv(mount.base_from_cameras(local_map.keyframe_angles))
    up = np.median(taught[:, :3, 2], axis=0)
    base_from_camera = mount.base_from_camera(angles)[:3, :3]
    forward, left, _ = base_from_camera @ belief.map_from_camera[:3, :3].T @ up
    roll_and_pitch = np.hstack([np.zeros((2, 3)), base_from_camera[:2]])  # of a pose vector in the camera's frame
    shared = belief.covariance @ roll_and_pitch.T
    gain = shared @ np.linalg.inv(roll_and_pitch @ shared + _TILT_SIGMA**2 * np.eye(2))
    return Belief(belief.map_from_camera @ from_vector(gain @ (-left, forward)), belief.covariance - gain @ shared.T)
