"""Made-up situations for view planners."""

import math

import numpy as np
from msgspec.structs import replace

from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.interface import PlannerSettings
from tests.helpers import LENS, MOUNT
from vision.landmarks import Landmarks, blank_landmarks
from vision.mount import Angles


def among(*clusters, near_tie=0.0, pan_deg=0.0, height=0.0):
    """Clusters of (count, bearing, how far round from there they were mapped, reach), 3 m away."""
    situation = dummy_input(LENS, MOUNT, PlannerSettings(near_tie=near_tie), teaching=False)
    counts, bearings, skews, reaches = np.array(clusters).T
    bearings, skews, reaches = (
        column.repeat(counts.astype(int)) for column in (np.radians(bearings), np.radians(skews), reaches)
    )
    rays, directions = (np.column_stack([np.cos(a), np.sin(a), 0 * a]) for a in (bearings, bearings + skews))
    rays[:, 2] = np.resize(np.linspace(-height, height, 10), len(rays)) / 6
    ids, _, covariances, descriptors, _, _ = blank_landmarks(len(rays))
    landmarks = Landmarks(
        np.arange(len(ids)), situation.map_from_camera[:3, 3] + 3 * rays, covariances, descriptors, directions, reaches
    )
    return replace(
        situation,
        landmarks=landmarks,
        tracked_points=None,
        map_from_keyframes=None,
        sightings=np.full(len(ids), 9),
        angles=Angles(math.radians(pan_deg), 0),
    )


def poster(bearing_deg):
    return [(10, bearing_deg + offset, 0, 3) for offset in range(-12, 13)]
