"""Getting unstuck: stand, search for a way out, drive it, and try again a bounded number of times."""

import math
from typing import NamedTuple

import numpy as np

from actors.collision import CollisionModel
from actors.costmap import LocalCostmap
from actors.messages import NO_POINTS, Phase
from actors.motion_planner.lattice import EXHAUSTED, SEARCHING, Search, Workspace
from actors.motion_planner.manoeuvre import Manoeuvre
from actors.motion_planner.outlook import Outlook
from actors.motion_planner.settings import DriveSettings
from actors.motion_planner.steering import subdivided
from actors.motion_planner.way_out import search_for_way_out
from drivers.devices import Velocity
from vision.arrays import FloatMatrix, Planar
from vision.points import as_points

MAX_ATTEMPTS = 8  # at one place
_NEW_PLACE = 0.7  # of the reference's progress
_NEW_PLACE_M = 2.5
_SETTLING_S = 0.35  # until the base stands, and a scan shows it
_RETRY_S = 2.0
_CHECKED_MOVES = 12
_STATIONS_PAST_GOAL = 3


class Advice(NamedTuple):
    """What the base should do, before its limits are applied."""

    phase: Phase
    velocity: Velocity = Velocity()
    trajectory: FloatMatrix = NO_POINTS


class Recovery:
    """It is under way from `begin` until its manoeuvre is driven, or its search has found none."""

    def __init__(self, model: CollisionModel, settings: DriveSettings) -> None:
        self._model = model
        self._settings = settings
        self.is_under_way = False
        self._workspace = Workspace.allocate()
        self._search: Search | None = None
        self._origin: Planar = (0.0, 0.0, 0.0)
        self._manoeuvre: Manoeuvre | None = None
        self._moved_at = -math.inf
        self._failed_at = -math.inf
        self._attempts = 0
        self._place = 0j, math.inf  # of those attempts, with the progress there

    @property
    def has_failed(self) -> bool:
        """Whether a search from where the base stands has found no way."""
        return self._failed_at > self._moved_at

    @property
    def _idle_phase(self) -> Phase:
        return Phase.OBSTRUCTED if self.has_failed else Phase.DRIVING

    def note(self, stamp: float, moving: Velocity) -> None:
        """At every step of the planner."""
        if any(moving):
            self._moved_at = stamp

    def begin(self, stamp: float, here: Planar, progress: float) -> Advice:
        position = complex(*here[:2])
        if abs(position - self._place[0]) > _NEW_PLACE_M or abs(progress - self._place[1]) > _NEW_PLACE:
            self._place = position, progress
            self._attempts = 0
        if self._attempts >= MAX_ATTEMPTS:
            return Advice(Phase.OBSTRUCTED)
        self.is_under_way = stamp - self._failed_at > _RETRY_S or not self.has_failed
        return Advice(self._idle_phase)

    def cancel(self) -> None:
        self.is_under_way = False
        self._search = None
        self._manoeuvre = None

    def is_needless(self, here: Planar, outlook: Outlook) -> bool:
        """Whether the base can simply be steered along the path by now."""
        if self._manoeuvre is None:
            return outlook.is_ample_up_to(len(outlook.stations))
        goal = self._manoeuvre.poses_ahead(here)[-1]
        nearest = np.abs(outlook.stations - goal).sum(axis=1).argmin()
        return outlook.is_ample_up_to(int(nearest) + _STATIONS_PAST_GOAL)

    def step(
        self, stamp: float, here: Planar, outlook: Outlook, costmap: LocalCostmap, moving: Velocity
    ) -> Advice | None:
        """None once the manoeuvre is driven."""
        if self._manoeuvre is None:
            self._go_on_searching(stamp, here, outlook, costmap)
            return Advice(self._idle_phase)
        velocity = self._manoeuvre.velocity(here, moving)
        poses = self._manoeuvre.poses_ahead(here)
        if velocity is None:
            self.cancel()
            return None
        if self._manoeuvre.is_astray(here) or not self._is_clear(poses, costmap):
            self.cancel()
            return Advice(Phase.DRIVING)
        if not costmap.is_known(as_points(poses[1:2])).all():
            return Advice(Phase.UNSEEN)
        return Advice(Phase.DRIVING, velocity, poses[:, :2])

    def _go_on_searching(self, stamp: float, here: Planar, outlook: Outlook, costmap: LocalCostmap) -> None:
        if stamp - self._moved_at < _SETTLING_S:
            return
        if self._search is None:
            self._origin = here
            self._search = search_for_way_out(outlook, costmap, self._model, self._settings, self._workspace)
            found = SEARCHING if self._search else EXHAUSTED
        else:
            found = self._search.advance()
        if found == EXHAUSTED:
            self._failed_at = stamp
            self.cancel()
        elif self._search and found != SEARCHING:
            self._manoeuvre = Manoeuvre(self._origin, *self._search.way_to(found), self._settings)
            self._search = None
            self._failed_at = -math.inf
            self._attempts += 1

    def _is_clear(self, poses: FloatMatrix, costmap: LocalCostmap) -> bool:
        """Of the next moves. The way was searched with more to spare, so only news can spoil it."""
        gap_m = self._model.attainable_gap_m(self._model.least_gap_m, costmap.obstacles) / 2
        gaps = self._model.footprint.gaps(subdivided(poses[1:_CHECKED_MOVES]), costmap.obstacles, 2 * gap_m)
        return bool((gaps >= gap_m).all())
