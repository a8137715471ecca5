"""Look where the nearest keyframe looked."""

import math

import numpy as np

from actors.view_planner.interface import Situation
from maps.route import TURN_LEVER_M
from vision.mount import Angles
from vision.poses import invert, separation


class Taught:
    """Looks where the head looked at this place in the teach."""

    needs = ("keyframes",)
    repeat_only = True

    def plan(self, situation: Situation) -> Angles | None:
        cameras = situation.map_from_keyframes
        angles = situation.keyframe_angles
        if cameras is None or angles is None or not len(cameras):
            return None
        # Nearest by the base's pose: by the camera's, the head would only ever stay where it is.
        bases = cameras @ np.array([invert(situation.mount.base_from_camera(Angles(*each))) for each in angles])
        gaps = np.array([separation(base, situation.map_from_base) for base in bases]) * (1, TURN_LEVER_M)
        forward, left, up = cameras[np.hypot(*gaps.T).argmin(), :3, 2] @ situation.map_from_base[:3, :3]
        return Angles(math.atan2(left, forward), math.atan2(up, math.hypot(forward, left)))
