"""The motion planner's loop."""

from msgspec.structs import replace

from actors.command_odometry import cmd_odom_at
from actors.grids import Grid
from actors.messages import Command, GatedCommand, Pose, StopReason
from actors.motion_planner.planner import MotionPlanner
from actors.motion_planner.ways import WayFollower
from actors.ports import History, Inbox, Latest, Outbox
from drivers.devices import Velocity
from maps.keyframes import LocalMap


async def plan_motion(
    planner: MotionPlanner,
    *,
    poses: Inbox[Pose],
    local_maps: Latest[LocalMap],
    grids: Latest[Grid],
    gated_commands: History[GatedCommand],
    earlier_commands: History[Command],
    commands: Outbox[Command],
) -> None:
    """One command for each pose. The step is too light to be worth a thread."""
    reference = planner.reference
    if earlier_commands.recent:  # after a restart, the same spot may be on the route more than once
        reference.resume(earlier_commands.recent[-1].progress)
    async for pose in poses:
        sent = gated_commands.recent
        moving = sent[-1].velocity if sent else Velocity()
        is_refused = bool(sent) and sent[-1].stop_reason is StopReason.OBSTACLE
        cmd_odom = cmd_odom_at(sent, pose.stamp)
        command = planner.step(pose, local_maps.value, grids.value, moving, cmd_odom, is_refused)
        commands.publish(replace(command, way=reference.number) if isinstance(reference, WayFollower) else command)
