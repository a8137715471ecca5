"""A made-up situation, to try a planner on before the robot has a real one."""

import numpy as np

from actors.view_planner.interface import PlannerSettings, Situation
from vision.landmarks import Landmarks, blank_landmarks
from vision.lens import Lens
from vision.mount import Angles, Mount


def rehearsal(lens: Lens, mount: Mount, settings: PlannerSettings, teaching: bool, count: int = 200) -> Situation:
    """The robot at the origin, with landmarks scattered ahead that it has just mapped."""
    map_from_camera = mount.base_from_camera(Angles())
    positions = np.random.default_rng(0).uniform((2, -3, 0), (5, 3, 2.5), (count, 3))
    rays = positions - map_from_camera[:3, 3]
    distances = np.linalg.norm(rays, axis=1)
    _, _, covariances, descriptors, _, _ = blank_landmarks(count)
    landmarks = Landmarks(
        np.arange(count), positions, covariances + 1e-4 * np.eye(3), descriptors, rays / distances[:, None], distances
    )
    return Situation(0.0, teaching, map_from_camera, np.eye(4), Angles(), landmarks, lens, mount, settings)
