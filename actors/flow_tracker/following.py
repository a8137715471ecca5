"""On a repeat: keyframe tracking, and a Kalman filter over the flow window and the robot's own commands.

Flow alone cannot tell a turned robot from a shifted one. Driving on can, as only a turn makes the flow grow.
"""

import math

import numpy as np

from actors.flow_tracker.estimate import FlowEstimate
from actors.flow_tracker.recognition import Recogniser
from actors.flow_tracker.search import Search
from actors.flow_tracker.static_mask import static_mask_of
from actors.messages import Tracking
from drivers.devices import Frame
from maps.flow_map import FlowMap
from maps.route import TURN_LEVER_M
from vision.arrays import FloatMatrix, Floats, Planar
from vision.flow import Flow, Points
from vision.poses import wrap

_MIN_TRACKED = 20  # matches
_LOCAL_SEARCH = 4  # keyframes
_SKEW_SIGMA = 0.02
_FLOW_SIGMA = 0.015
_FLOW_SIGMAS_PER_RADIAN = np.array([0.15, 0.05])  # of zoom and of turn, for a robot that is turned away
_PARALLAX_AHEAD = 0.3  # the share of the flow from an offset that the spread of depths leaves in doubt
_PARALLAX_ASIDE = 1.5
_FIRST_SIGMAS = np.array([0.3, 0.15, 0.3])  # ahead, left and heading
_ROOT_METRE_SIGMAS = np.array([0.05, 0.015, 0.025])
_ROOT_RADIAN_SIGMAS = np.array([0.01, 0.01, 0.06])


class FlowFollower:
    """The `FlowEstimator` of a repeat."""

    def __init__(self, flow_map: FlowMap, confirm_frames: int, backward: bool, start_m: float | None = None) -> None:
        """`start_m` is about how far along the taught route the robot stands, if the user has said so."""
        self._flow_map = flow_map
        self._poses = flow_map.poses()
        self._nearness = flow_map.nearness()
        self._confirm_frames = confirm_frames
        self._direction = -1 if backward else 1
        self._mask = static_mask_of(flow_map)
        self._recogniser = Recogniser(flow_map)
        self._keyframe = len(flow_map.links) - 1 if backward else 0
        if start_m is not None:
            self._keyframe = self._recogniser.keyframe_at(start_m, backward)
        self._knows_whereabouts = start_m is not None
        # Of the base, in that keyframe's frame.
        self._offset = np.zeros(3)
        self._covariance = np.eye(3)
        self._cmd_odom: Planar | None = None
        self._confirmed = 0

    def step(self, frame: Frame, points: Points, cmd_odom: Planar | None) -> FlowEstimate:
        search = Search(self._flow_map, points, self._mask)
        self._predict(cmd_odom)
        if self._confirmed:
            self._move_on()
            self._confirmed = self._confirmed + 1 if self._track(search) else 0
        if not self._confirmed:
            self._confirmed = int(self._recognise(search))
        x, y, heading = _composed(self._poses[self._keyframe], self._offset).tolist()
        if not self._confirmed:
            return FlowEstimate(Tracking.SEARCHING, (x, y, heading))
        state = Tracking.TRACKING if self._confirmed >= self._confirm_frames else Tracking.CONFIRMING
        window = search.window(self._keyframe, self._direction)
        return FlowEstimate(state, (x, y, heading), window[0].rows, None, self._keyframe, window)

    def _predict(self, cmd_odom: Planar | None) -> None:
        before = self._cmd_odom
        self._cmd_odom = cmd_odom
        if before and cmd_odom:
            step = _relative(np.array(before), np.array(cmd_odom))
            moved = _composed(self._offset, step)
            carry = np.array([[1, 0, self._offset[1] - moved[1]], [0, 1, moved[0] - self._offset[0]], [0, 0, 1]])
            noise = _ROOT_METRE_SIGMAS**2 * math.hypot(*step[:2]) + _ROOT_RADIAN_SIGMAS**2 * abs(step[2]) + 1e-7
            self._offset = moved
            self._covariance = carry @ self._covariance @ carry.T + np.diag(noise)

    def _move_on(self) -> None:
        """To the nearest keyframe of the next few, which may lie behind if the route doubles back."""
        here = _composed(self._poses[self._keyframe], self._offset)
        count = len(self._poses)
        nearby = [each for step in range(-1, 5) if 0 <= (each := self._keyframe + step * self._direction) < count]
        offsets = {each: _relative(self._poses[each], here) for each in nearby}
        self._keyframe = min(offsets, key=lambda each: math.hypot(*offsets[each] * (1, 1, 4 * TURN_LEVER_M)))
        self._offset = offsets[self._keyframe]

    def _track(self, search: Search) -> bool:
        following = min(max(self._keyframe + self._direction, 0), len(self._poses) - 1)
        window = {self._keyframe, following}
        if all(search.flow(each).matches < _MIN_TRACKED for each in window):
            window = {search.best_of(range(self._keyframe - _LOCAL_SEARCH, self._keyframe + _LOCAL_SEARCH + 1))}
        matching = [each for each in sorted(window) if search.flow(each).matches >= _MIN_TRACKED]
        for keyframe in matching:
            self._correct(keyframe, search.flow(keyframe))
        return bool(matching)

    def _recognise(self, search: Search) -> bool:
        best = self._recogniser.step(search, self._keyframe, self._knows_whereabouts)
        if best is None:
            return False
        self._knows_whereabouts = True
        self._keyframe = best
        self._offset = np.zeros(3)
        self._covariance = np.diag(_FIRST_SIGMAS**2)
        self._correct(best, search.flow(best))
        return True

    def _correct(self, keyframe: int, flow: Flow) -> None:
        """Zoom measures how far the keyframe lies ahead; turn, the heading and the sideways offset together."""
        between = _relative(self._poses[keyframe], self._poses[self._keyframe])
        ahead, left, heading = _composed(between, self._offset)
        nearness = self._nearness[keyframe]
        cos = math.cos(between[2])
        sin = math.sin(between[2])
        rates = -np.array([[nearness, 0, 0], [0, nearness, 1]])
        surprise = np.array([flow.zoom, flow.turn]) - rates @ (ahead, left, wrap(heading))
        jacobian = rates @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        # The scene is not all at one depth, and frames share their errors.
        parallax = nearness * (_PARALLAX_AHEAD * abs(ahead) + _PARALLAX_ASIDE * abs(left))
        sigmas = _FLOW_SIGMA + _FLOW_SIGMAS_PER_RADIAN * abs(heading) + parallax
        self._update(surprise, jacobian, sigmas)
        if flow.skew is not None and self._direction < 0:
            # Backing away from what it looks at, a robot can stray and keep the same turn and zoom all the while.
            _, left, _ = _composed(between, self._offset)
            sigma = _SKEW_SIGMA + nearness * (abs(ahead) + abs(left) / 2)
            jacobian = nearness * np.array([[sin, cos, 0]])
            self._update(np.array([flow.skew - nearness * left]), jacobian, np.array([sigma]))

    def _update(self, surprise: Floats, jacobian: FloatMatrix, sigmas: Floats) -> None:
        spread: FloatMatrix = jacobian @ self._covariance @ jacobian.T + np.diag(sigmas**2)
        gain = self._covariance @ jacobian.T @ np.linalg.inv(spread)
        self._offset = self._offset + gain @ surprise
        self._covariance = self._covariance - gain @ spread @ gain.T


def _composed(pose: Floats, offset: Floats) -> Floats:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return np.asarray(pose + np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ offset)


def _relative(pose: Floats, other: Floats) -> Floats:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return np.asarray(np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ (other - pose))
