"""The obstacle grid's loop."""

import math
from functools import partial

from actors.command_odometry import cmd_odom_at
from actors.grids import Grid
from actors.messages import GatedCommand, Pose
from actors.obstacle_grid.depth_layer import Shot
from actors.obstacle_grid.grid_maker import GridMaker
from actors.ports import History, Inbox, Latest, Outbox
from drivers.clock import Clock
from drivers.devices import Frame, Scan

_COST_S = 0.002
_DEPTH_COST_S = 0.002


async def map_obstacles(
    maker: GridMaker,
    clock: Clock,
    *,
    scans: Inbox[Scan],
    poses: Latest[Pose],
    frames: History[Frame],
    gated_commands: History[GatedCommand],
    grids: Outbox[Grid],
) -> None:
    """Publish a grid for each scan, with the depth of the newest frame that has a pose."""
    async for scan in scans:
        if not math.isfinite(scan.stamp):
            continue
        sent = gated_commands.recent
        shot = None
        if maker.uses_depth and (pose := poses.value):
            frame = next((each for each in frames.recent if each.number == pose.frame_number), None)
            shot = Shot(frame, pose, cmd_odom_at(sent, pose.stamp)) if frame else None
        step = partial(maker.step, scan, cmd_odom_at(sent, scan.stamp), shot)
        grids.publish(await clock.compute(step, _COST_S + (_DEPTH_COST_S if shot else 0.0)))
