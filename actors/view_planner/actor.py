"""The view planner's loop."""

import math
from typing import NamedTuple, Protocol

from msgspec.structs import replace

from actors.messages import Command, Gaze, Pose, Tracking
from actors.ports import History, Latest, Outbox
from actors.view_planner.interface import Situation
from actors.view_planner.sweep import Sweep
from drivers.clock import Clock, Metronome
from drivers.devices import Frame, Scan
from maps.keyframes import LocalMap

RATE_HZ = 5
_BLIND_LOOK_S = 20.0  # for a planner that has stopped the base in order to look around


class PlannerService(Protocol):
    """Wherever the planner of the moment runs."""

    @property
    def fixed(self) -> bool: ...

    async def plan(self, situation: Situation) -> Gaze:
        """Holds the head if the planner has failed."""
        ...


class Surroundings(NamedTuple):
    poses: Latest[Pose]
    local_maps: Latest[LocalMap]
    frames: History[Frame]
    commands: Latest[Command]
    scans: Latest[Scan]

    def around(self, pose: Pose, local_map: LocalMap, rig: Situation) -> Situation:
        command, scan, frames = self.commands.value, self.scans.value, self.frames.recent
        return replace(
            rig,
            **{name: getattr(pose, name) for name in _FROM_POSE},
            **{name: getattr(local_map, name) for name in _FROM_LOCAL_MAP},
            image=next((frame.image for frame in frames if frame.number == pose.frame_number), frames[-1].image),
            route=command.outlook if command else None,
            scan=scan.hits if scan else None,
        )


_FROM_POSE = "stamp", "map_from_camera", "map_from_base", "angles", "inlier_ids", "inlier_pixels", "standing"
_FROM_LOCAL_MAP = "landmarks", "sightings", "map_from_keyframes", "keyframe_angles"


async def plan_views(
    planner: PlannerService, surroundings: Surroundings, gazes: Outbox[Gaze], rig: Situation, clock: Clock
) -> None:
    """Sweep while the pose is unknown. Otherwise ask the planner, which also helps to confirm a glimpsed place.

    `rig` is any situation of this robot, for the fields that do not change.
    """
    metronome, sweep, free_until = Metronome(clock, RATE_HZ), None, -math.inf
    while True:
        await metronome.beat()
        pose, local_map = surroundings.poses.value, surroundings.local_maps.value
        sees = pose is not None and (pose.tracking.is_trusted or pose.tracking.is_visual)
        if pose and local_map and (sees or (pose.standing and pose.stamp < free_until)):
            sweep = None if pose.tracking.is_trusted else sweep
            gazes.publish(gaze := await planner.plan(surroundings.around(pose, local_map, rig)))
            if sees:
                free_until = pose.stamp + _BLIND_LOOK_S if gaze.pace == 0 else -math.inf
        elif pose and planner.fixed:
            gazes.publish(Gaze(pose.stamp, rig.settings.rest))
        elif pose and pose.tracking is Tracking.SEARCHING:
            sweep = sweep or Sweep(pose.stamp, pose.angles, rig.mount)
            gazes.publish(Gaze(pose.stamp, sweep.step(pose.stamp, pose.angles)))
        else:
            gazes.publish(Gaze(clock.now(), None))
