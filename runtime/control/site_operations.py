"""What a person can ask about places: to go to one, to name one, and to aim the head for its photograph."""

import datetime
import itertools
import math
from collections.abc import Sequence
from typing import Any

import anyio
import numpy as np

from actors.errands import Goal, GoalRequest, Look
from actors.frontend import FeatureFrontend
from actors.messages import LocationHint, NewPlace, Pose
from drivers.clock import Clock
from drivers.errors import InputError
from maps.network import Network
from maps.places import Photo, Spot, known_name, name_of, to_jpeg
from runtime.control.client import RefusedError
from runtime.core.bus import Bus
from runtime.graph import topics
from runtime.runlog.goals import entry_of
from vision.mount import Angles, Mount

_MAX_PENDING = 10_000
_REMEMBERED = 1000  # goals that have ended
_LISTED = 50
_TAP_M = 0.6  # from a way
_POLL_S = 0.02
_AIMING_S = 10.0
_LOOK_DELAY_S = 0.3  # before a head that has been told shows it
_STEADY = math.radians(0.2)  # over the last few frames


class SiteOperations:
    """Each request raises InputError or MapError for what makes no sense, and RefusedError for what cannot be now."""

    def __init__(
        self, bus: Bus, clock: Clock, frontend: FeatureFrontend, mount: Mount, network: Network | None, first_goal: int
    ) -> None:
        """Only a robot that takes goals has a `network`. Those numbered below `first_goal` came with its start."""
        self._bus = bus
        self._clock = clock
        self._frontend = frontend
        self._mount = mount
        self._network = network
        self._numbers = itertools.count(first_goal)
        self._pending: dict[int, Goal] = {}
        self._ended: dict[int, Goal] = {}
        self._marking = anyio.Lock()
        bus[topics.GOALS].tap(self._note)

    @property
    def places(self) -> Sequence[Spot]:
        listed = self._bus[topics.PLACE_LISTS].value
        return listed.places if listed else ()

    @property
    def takes_goals(self) -> bool:
        return self._network is not None

    def status(self) -> dict[str, Any]:
        if not self.takes_goals:
            return {}
        way = self._bus[topics.WAYS].value
        last = next(reversed(self._ended.values()), None)
        return {
            "length_m": round(way.route.length_m, 2) if way and way.route else None,
            "goals": [entry_of(goal) for goal in itertools.islice(self._pending.values(), _LISTED)],
            "last_goal": entry_of(last) if last else None,
        }

    def go(self, names: Sequence[str]) -> dict[str, Any]:
        """All of them are queued, or none."""
        self._need_goals()
        return self._queue([self._place(name) for name in names])

    def go_near(self, x: float, y: float) -> dict[str, Any]:
        """To the nearest spot of the network."""
        network = self._need_goals()
        station, distance_m = network.nearest(x, y)
        if not distance_m <= _TAP_M:
            raise InputError("the robot knows no way there")
        x, y, heading = network.pose_at(station).tolist()
        return self._queue([Spot(f"({x:.1f}, {y:.1f})", network.keyframe_at(station), (x, y, heading))])

    def cancel(self, names: Sequence[str] = (), numbers: Sequence[int] = ()) -> dict[str, Any]:
        """Those with these names or numbers; with neither, all."""
        self._need_goals()
        goals = list(self._pending.values())
        if names or numbers:
            known = {*(goal.place.name for goal in goals), *(spot.name for spot in self.places)}
            wanted = {known_name(name, known) for name in names}
            goals = [goal for goal in goals if goal.place.name in wanted or goal.number in numbers]
        self._bus[topics.GOAL_REQUESTS].publish(GoalRequest(self._clock.now(), (), [goal.number for goal in goals]))
        return {"cancelled": [goal.place.name for goal in goals]}

    def goal(self, number: int) -> dict[str, Any]:
        if (goal := self._pending.get(number) or self._ended.get(number)) is None:
            raise RefusedError(f"the robot knows of no goal {number}")
        return entry_of(goal)

    def locate(self, name: str) -> dict[str, Any]:
        self._bus[topics.HINTS].publish(LocationHint(self._clock.now(), 0.0, self._place(name)))
        return {"accepted": "locate"}

    def look(self, angles: Angles | None, is_moving: bool) -> dict[str, Any]:
        """None gives the head back to the view planner."""
        if angles is None:
            self._bus[topics.ASKED_LOOKS].publish(Look(self._clock.now(), None))
            return {"accepted": "look"}
        if not all(map(math.isfinite, angles)) or self._mount.clip(angles).apart(angles) > 1e-9:
            low, high = (tuple(map(math.degrees, each)) for each in (self._mount.lowest, self._mount.highest))
            raise InputError(
                f"the head pans from {low[0]:g} to {high[0]:g} degrees, and tilts from {low[1]:g} to {high[1]:g}"
            )
        is_paused = self._bus[topics.STATUSES].recent[-1].paused
        if is_moving or (self._pending and not is_paused):
            raise RefusedError("the head can be aimed only while the robot stands; pause it first")
        self._bus[topics.ASKED_LOOKS].publish(Look(self._clock.now(), angles))
        return {"accepted": "look"}

    def look_toward(self, across: float, down: float, is_moving: bool) -> dict[str, Any]:
        """At a spot of the present image, given in shares of its width and height."""
        lens = self._frontend.lens
        angles = self._bus[topics.POSES].recent[-1].angles
        ray = lens.rays(np.array([[across * lens.width, down * lens.height]]))[0]
        return self.look(self._mount.clip(self._mount.aimed_along(ray, angles)), is_moving)

    async def mark(self, text: str, with_photo: bool, overwrite: bool) -> dict[str, Any]:
        """Returns once the place is in the map."""
        name = name_of(text)
        async with self._marking:
            pose = await self._steady_pose() if with_photo else self._bus[topics.POSES].recent[-1]
            if not (pose.tracking.is_trusted or (pose.is_stationary and self._bus[topics.LOOKS].value)):
                raise RefusedError("the robot does not know where it is, so it cannot name the place")
            photo, image = await self._photo_for(pose) if with_photo else (None, b"")
            lists = self._bus[topics.PLACE_LISTS]
            before = lists.published
            new = NewPlace(pose.stamp, name, pose.map_from_camera, pose.map_from_base, overwrite, photo, image)
            self._bus[topics.MAP_REQUESTS].publish(new)
            while lists.published == before or lists.recent[-1].attempt != new.stamp:
                await anyio.sleep(_POLL_S)
        if trouble := lists.recent[-1].trouble:
            raise RefusedError(trouble)
        return {"marked": name, "photo": with_photo}

    async def _steady_pose(self) -> Pose:
        """Once the head has got to where it was told to look."""
        with anyio.move_on_after(_AIMING_S):
            while not self._is_head_on_target():
                await anyio.sleep(_POLL_S)
        gated = self._bus[topics.GATED].value
        if gated and any(gated.velocity):
            raise RefusedError("a photograph needs a robot that stands; pause it first")
        return self._bus[topics.POSES].recent[-1]

    def _is_head_on_target(self) -> bool:
        asked = self._bus[topics.ASKED_LOOKS].value
        look = self._bus[topics.LOOKS].value
        poses = self._bus[topics.POSES].recent
        if asked and poses[0].stamp < asked.stamp + _LOOK_DELAY_S:
            return False
        return look is None or poses[-1].angles.apart(poses[0].angles) < _STEADY

    async def _photo_for(self, pose: Pose) -> tuple[Photo, bytes]:
        frames = self._bus[topics.FRAMES].recent
        frame = next((each for each in frames if each.number == pose.frame_number), frames[-1])
        image = await anyio.to_thread.run_sync(lambda: to_jpeg(self._frontend.image(frame)))
        taken = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
        return Photo(taken, self._frontend.lens, pose.angles), image

    def _place(self, text: str) -> Spot:
        spots = {spot.name: spot for spot in self.places}
        return spots[known_name(text, spots)]

    def _need_goals(self) -> Network:
        if self._network is None:
            raise RefusedError("this run takes no goals; start the robot with `gazeway serve`")
        return self._network

    def _queue(self, places: list[Spot]) -> dict[str, Any]:
        if len(self._pending) + len(places) > _MAX_PENDING:
            raise RefusedError(f"at most {_MAX_PENDING} goals can wait")
        goals = [Goal(self._clock.now(), next(self._numbers), place) for place in places]
        self._pending |= {goal.number: goal for goal in goals}
        self._bus[topics.GOAL_REQUESTS].publish(GoalRequest(self._clock.now(), goals))
        return {"goals": [entry_of(goal) for goal in goals]}

    def _note(self, goal: Goal) -> None:
        if goal.state.is_pending:
            self._pending[goal.number] = goal
            return
        self._pending.pop(goal.number, None)
        self._ended[goal.number] = goal
        if len(self._ended) > _REMEMBERED:
            del self._ended[next(iter(self._ended))]
