"""A made-up situation, to try a planner on before the robot has a real one."""

import numpy as np

from actors.view_planner.interface import PlannerSettings, Situation
from vision.landmarks import Landmarks, blank_landmarks
from vision.lens import Lens
from vision.mount import Angles, Mount

_LONG_AGO_S = -1000.0  # so that a planner with a memory has forgotten it by the time that the run begins


def dummy_input(
    lens: Lens, mount: Mount, settings: PlannerSettings, teaching: bool, head_rate: float = 0.35, count: int = 200
) -> Situation:
    """The robot at the origin, with landmarks scattered ahead that it has just mapped."""
    map_from_camera = mount.base_from_camera(Angles())
    random = np.random.default_rng(0)
    positions = random.uniform((2, -3, 0), (5, 3, 2.5), (count, 3))
    rays = positions - map_from_camera[:3, 3]
    distances = np.linalg.norm(rays, axis=1)
    ids = np.arange(count)
    (_, _, covariances, descriptors, _, _) = blank_landmarks(count)
    return Situation(
        *(_LONG_AGO_S, teaching, map_from_camera, np.eye(4), Angles(), lens, mount, head_rate, settings),
        landmarks=Landmarks(
            ids, positions, covariances + 1e-4 * np.eye(3), descriptors, rays / distances[:, None], distances
        ),
        sightings=np.ones(count, np.int64),
        inlier_ids=ids,
        inlier_pixels=lens.project(rays @ map_from_camera[:3, :3]).astype(np.float32),
        map_from_keyframes=map_from_camera[None],
        keyframe_angles=np.zeros((1, 2)),
        image=random.integers(0, 256, (lens.height, lens.width), np.uint8),
        route=None if teaching else np.outer(np.arange(25), [0.05, 0, 0]),
        tracked_points=positions,
        scan=positions[:, :2],
    )
