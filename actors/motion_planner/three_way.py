"""The flow method's steering as published: left, straight or right, whichever the flow window makes most likely."""

import math
from collections.abc import Sequence

import numpy as np

from actors.messages import FlowMatch, Phase, Pose
from actors.motion_planner.follower import Follower
from actors.motion_planner.reference_path import ReferencePath, straight_path
from actors.motion_planner.settings import DriveSettings
from actors.ports import Latest
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from maps.route import Route
from vision.arrays import Floats

# The paper's 20 pixels, at its focal length.
_SIGMA = 20 / 716
_WINDOW_SIGMA = 1.0
_SHORTEST_M = 0.3
_AHEAD_S = 2.0
_AHEAD_M = 0.5
_GOALS = (0.0, math.pi / 4, -math.pi / 4)  # its [1, 0], [1, 1] and [1, -1]


def movement_probabilities(turns: Sequence[float]) -> Floats:
    """Equations 9 and 10: straight, left and right."""
    flows = np.array(turns)
    weights = np.exp(-0.5 * (np.arange(len(flows)) / _WINDOW_SIGMA) ** 2)
    straight = np.exp(-0.5 * (flows / _SIGMA) ** 2)
    return np.asarray(
        np.array([straight, (flows > 0) * (1 - straight), (flows < 0) * (1 - straight)]) @ weights / weights.sum()
    )


class ThreeWay(Follower):
    """The route gives only the speed, and the end."""

    def __init__(self, route: Route, settings: DriveSettings, flow_matches: Latest[FlowMatch]) -> None:
        super().__init__(route, settings)
        self._flow_matches = flow_matches

    def path(self, pose: Pose, local_map: LocalMap | None, moving: Velocity) -> ReferencePath | Phase:
        along = super().path(pose, local_map, moving)
        placement = self._flow_matches.value
        if isinstance(along, Phase) or along.backward or abs(along.points[-1]) < _SHORTEST_M:
            return along  # the three movements all lead forward
        if placement is None:
            return Phase.WAITING
        goal = _GOALS[movement_probabilities(placement.turns).argmax()]
        return straight_path(goal, min(abs(along.points[-1]), _AHEAD_S * along.speed_mps + _AHEAD_M), along.speed_mps)
