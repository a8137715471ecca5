"""The view planner's loop."""

from typing import Protocol

from actors.messages import Gaze, Pose, Tracking
from actors.ports import Latest, Outbox
from actors.view_planner.interface import PlannerSettings, Situation
from actors.view_planner.sweep import Sweep
from drivers.clock import Clock, Metronome
from maps.keyframes import LocalMap
from vision.lens import Lens
from vision.mount import Angles, Mount

RATE_HZ = 5


class PlannerService(Protocol):
    """Wherever the planner of the moment runs."""

    @property
    def fixed(self) -> bool: ...

    async def plan(self, situation: Situation) -> Gaze:
        """Holds the head if the planner has failed."""
        ...


async def plan_views(
    planner: PlannerService,
    poses: Latest[Pose],
    local_maps: Latest[LocalMap],
    gazes: Outbox[Gaze],
    lens: Lens,
    mount: Mount,
    settings: PlannerSettings,
    teaching: bool,
    clock: Clock,
) -> None:
    """Sweep while the pose is unknown. Otherwise ask the planner, which also helps to confirm a glimpsed place."""
    metronome, sweep = Metronome(clock, RATE_HZ), None
    while True:
        await metronome.beat()
        pose, local_map = poses.value, local_maps.value
        if pose and local_map and (pose.tracking.is_trusted or pose.tracking.is_visual):
            sweep = None if pose.tracking.is_trusted else sweep
            place = pose.map_from_camera, pose.map_from_base, pose.angles
            gazes.publish(
                await planner.plan(Situation(pose.stamp, teaching, *place, local_map.landmarks, lens, mount, settings))
            )
        elif pose and planner.fixed:
            gazes.publish(Gaze(pose.stamp, Angles()))
        elif pose and pose.tracking is Tracking.SEARCHING:
            sweep = sweep or Sweep(pose.stamp, pose.angles, mount)
            gazes.publish(Gaze(pose.stamp, sweep.step(pose.stamp, pose.angles)))
        else:
            gazes.publish(Gaze(clock.now(), None))
