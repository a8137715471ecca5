"""Learns what stays put in the image while the scene moves: a lens's rim, the robot's own body, a timestamp."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from maps.flow_map import MIN_MATCHES, STRONG_SHARE, FlowMap
from vision.arrays import Bools, Float32Matrix
from vision.flow import MASK_SHAPE, Flow, Points, StaticMask, cells_of, fit_flow, match_points

_STILL = math.radians(0.8)  # points slide a little along a smooth edge
_MOVED_ON = math.radians(6)  # of the scene's flow; after less, what lies far ahead would seem still too
_MAX_STILL_SHARE = 0.5  # of the points. With more, the camera stands or sees only distant things
_MIN_SIGHTINGS = 3
_MIN_SIGHTED_SHARE = 0.2  # of the comparisons, as a detector does not find the same points every time
_MAX_MASKED_SHARE = 0.5  # of where there are points at all. More than that is the scene
_MAP_SAMPLES = 30


class StaticMaskLearner:
    """Compares each view with the last one that it has moved on from. A camera that stands teaches it nothing."""

    def __init__(self) -> None:
        self.mask: StaticMask | None = None
        self._reference: Points | None = None
        self._comparisons = 0
        self._sightings = np.zeros(MASK_SHAPE, np.int64)
        self._has_points = np.zeros(MASK_SHAPE, bool)

    def see(self, points: Points) -> None:
        if len(points) < MIN_MATCHES:
            return
        reference = self._reference or points
        self._reference = reference
        ours, theirs = match_points(reference, points)
        is_still = np.linalg.norm(reference.angles[ours] - points.angles[theirs], axis=1) < _STILL
        scene = fit_flow(reference, points, ours[~is_still], theirs[~is_still])
        is_overlapping = scene.matches >= STRONG_SHARE * len(points)
        if is_overlapping and scene.travel < _MOVED_ON:
            return
        if is_still.sum() > _MAX_STILL_SHARE * len(points):
            return
        still = points.angles[theirs[is_still]]
        if is_overlapping:
            still = still[~_is_straight_ahead(still, scene)]
        self._reference = points
        self._comparisons += 1
        self._sightings[_cells_around(still)] += 1
        self._has_points[cells_of(points.angles)] = True
        self.mask = self._often_still()

    def _often_still(self) -> StaticMask | None:
        cells = self._sightings >= max(_MIN_SIGHTINGS, _MIN_SIGHTED_SHARE * self._comparisons)
        return StaticMask(cells) if 0 < cells[self._has_points].mean() <= _MAX_MASKED_SHARE else None


def _is_straight_ahead(angles: Float32Matrix, scene: Flow) -> Bools:
    """Around the focus of expansion, where the scene's own flow leaves things in place."""
    flows = math.expm1(scene.zoom) * angles + (scene.turn, 0)
    return np.asarray(np.linalg.norm(flows, axis=1) < _MOVED_ON / 2)


def _cells_around(angles: Float32Matrix) -> NDArray[np.bool_]:
    cells = np.zeros(MASK_SHAPE, np.uint8)
    cells[cells_of(angles)] = 1
    return np.asarray(cv2.dilate(cells, np.ones((3, 3), np.uint8)), bool)


def static_mask_of(flow_map: FlowMap) -> StaticMask | None:
    """From keyframes all along the chain, so that it holds from a repeat's first frame."""
    learner = StaticMaskLearner()
    count = len(flow_map.links)
    for keyframe in range(0, count, max(math.ceil(count / _MAP_SAMPLES), 1)):
        learner.see(flow_map.points_of(keyframe))
    return learner.mask
