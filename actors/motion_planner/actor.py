"""The motion planner's loop."""

from actors.messages import Command, Grid, Pose, Verdict
from actors.motion_planner.follower import Follower
from actors.ports import Inbox, Latest, Outbox
from maps.keyframes import LocalMap


async def plan_motion(
    follower: Follower,
    poses: Inbox[Pose],
    local_maps: Latest[LocalMap],
    grids: Latest[Grid],
    verdicts: Latest[Verdict],
    commands: Outbox[Command],
) -> None:
    """One command for each pose. The step is too light to be worth a thread."""
    async for pose in poses:
        commands.publish(follower.step(pose, local_maps.value, grids.value, verdicts.value))
