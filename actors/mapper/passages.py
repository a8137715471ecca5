"""Chooses what a repeat should learn: sections that matched poorly, driven with a pose that was verified after all."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from actors.messages import Experience
from maps.route import TURN_LEVER_M
from maps.sections import Sections
from vision.arrays import Transform
from vision.mount import Mount
from vision.pose_graph import Loop, optimise_chain, split
from vision.poses import POSE_GATE_CHI2, carried, invert, orthonormalised, separation, to_vector

_MIN_POOR_M = 0.5  # in one section, for it to be learnt
_MIN_FEATURES = 100  # with fewer there is little to learn
_EXPLAINED_SHARE = 0.3  # of the features; with more, learning them again would add little
_CHANGED_SHARE = 0.3
_LEFT_BEHIND_M = 1.5
_STANDING_S = 3.0
_NEW_VIEW = 0.03  # metres and radians together
_MAX_VIEWS = 150  # of one section, and of one stretch between fixes
_MAX_SIGMA_M = 0.08  # of a view's position, once both ends of its stretch are known
_FIX_SIGMAS = np.array([0.012] * 3 + [0.004] * 3)
_EXACT = np.full(7, 1e-6)


@dataclass
class Passage:
    """One drive through a section."""

    section: int
    views: list[Experience] = field(default_factory=list)
    poor_m: float = 0.0
    left_at_m: float = 0.0


class Passages:
    """Holds each view back until the map has borne out the pose both before and after it."""

    def __init__(self, sections: Sections, mount: Mount | None) -> None:
        self._sections = sections
        self._mount = mount
        self._stretch: list[Experience] = []  # from the last verified view on
        self._open: dict[int, Passage] = {}
        self._last_kept: Experience | None = None
        self._progress_m = 0.0
        self._moved_at = 0.0
        self.is_standing = False

    def step(self, new: Experience) -> list[Passage]:
        """Those that are over, and worth learning."""
        if not new.follows_on or len(self._stretch) > _MAX_VIEWS:
            self._stretch = []
        if self._stretch or new.is_verified:
            self._stretch.append(new)
        if new.is_verified:
            for view in [*_smoothed(self._stretch), new]:
                self._keep(view)
            self._stretch = [new]
        self.is_standing = new.is_verified and new.stamp - self._moved_at > _STANDING_S
        return self._close(-math.inf if self.is_standing else _LEFT_BEHIND_M)

    def rest(self) -> list[Passage]:
        return self._close(-math.inf)

    def _keep(self, view: Experience) -> None:
        last = self._last_kept or view
        if last is not view and sum(separation(last.map_from_camera, view.map_from_camera)) < _NEW_VIEW:
            return
        distance, angle = separation(self._map_from_base(last), self._map_from_base(view))
        step_m = math.hypot(distance, TURN_LEVER_M * angle)
        self._last_kept = view
        self._progress_m += step_m
        if step_m > _NEW_VIEW:
            self._moved_at = view.stamp

        section = self._sections.of(view.anchor)
        passage = self._open.setdefault(section, Passage(section))
        passage.left_at_m = self._progress_m
        if len(passage.views) < _MAX_VIEWS and len(view.features) >= _MIN_FEATURES:
            passage.views.append(view)
            if self._is_poor(view):
                passage.poor_m += min(step_m, _MIN_POOR_M / 2)

    def _is_poor(self, view: Experience) -> bool:
        """What is left may be ample, and be gone tomorrow: so what has changed is learnt while that still holds."""
        is_scant = self._sections.is_poor(view.anchor, view.inliers)
        return view.changed_share > _CHANGED_SHARE or (
            is_scant and view.inliers < _EXPLAINED_SHARE * len(view.features)
        )

    def _close(self, behind_m: float) -> list[Passage]:
        over = [passage for passage in self._open.values() if self._progress_m - passage.left_at_m > behind_m]
        for passage in over:
            del self._open[passage.section]
        return [passage for passage in over if passage.poor_m >= _MIN_POOR_M]

    def _map_from_base(self, view: Experience) -> Transform:
        camera_from_base = invert(self._mount.base_from_camera(view.angles)) if self._mount else np.eye(4)
        return view.map_from_camera @ camera_from_base


def _smoothed(stretch: list[Experience]) -> Iterator[Experience]:
    """The views between two verified ones, with odometry's error shared out among them.

    None, if that error is more than odometry could have made: one of the two fixes is then of something that has moved.
    """
    if len(stretch) < 3:
        return
    first, *between, last = stretch
    poses = (
        first.map_from_camera @ invert(first.odom_from_camera) @ np.array([view.odom_from_camera for view in stretch])
    )
    covariance = np.diag(_FIX_SIGMAS**2)
    variances = []
    for (before, after), view in zip(pairwise(poses), stretch[1:], strict=True):
        covariance = carried(covariance, invert(before) @ after) + view.drift
        variances.append(covariance.diagonal()[:3].max())
    error = to_vector(invert(poses[-1]) @ last.map_from_camera)
    if error @ np.linalg.solve(covariance + np.diag(_FIX_SIGMAS**2), error) > POSE_GATE_CHI2:
        return

    sigmas = np.sqrt([[*view.drift.diagonal(), 0.0] for view in stretch[1:]]) + _EXACT
    ends = Loop(0, len(stretch) - 1, invert(first.map_from_camera) @ last.map_from_camera, _EXACT)
    for view, pose, variance in zip(between, optimise_chain(poses, sigmas, [ends])[1:], variances, strict=False):
        if variance * (1 - variance / max(variances)) < _MAX_SIGMA_M**2:
            yield replace(view, map_from_camera=orthonormalised(split(pose)[0]))
