"""The table of actors: the whole robot. Supervision, health checks, the console and the diagram derive from it.

To add an actor, write its loop under actors/, a function in start.py that makes its state, and a row here.
"""

from runtime.core.actor import Actor, Each, Where
from runtime.graph import start
from runtime.graph.parts import Parts
from runtime.graph.topics import (
    AIMS,
    COMMANDS,
    ENCODERS,
    EVENTS,
    FAULTS,
    FLOW_MATCHES,
    FRAMES,
    GATED,
    GAZES,
    GRIDS,
    HEARTBEATS,
    IMU,
    LOCAL_MAPS,
    MAP_REQUESTS,
    ODOMETRY,
    POSES,
    RELOCALISATIONS,
    REQUESTS,
    SCANS,
    STATUSES,
)  # fmt: skip

LOOP, THREAD, PROCESS = Where
Table = list[Actor[Parts]]

# fmt: off
SENSING: Table = [
    Actor("pan-tilt unit", start.encoders, LOOP, restart=True, writes={"readings": ENCODERS}),
    Actor("base",          start.wheels,   LOOP, restart=True, writes={"readings": ODOMETRY}),
    Actor("lidar",         start.lidar,    LOOP, restart=True, writes={"readings": SCANS}),
    Actor("camera",        start.camera,   LOOP, restart=True, writes={"readings": FRAMES}),
    Actor("IMU",           start.imu,      LOOP, restart=True, writes={"readings": IMU}, when=Parts.has_imu),
    Actor("operator",      start.operator, LOOP, restart=True, writes={"commands": COMMANDS}, when=Parts.has_operator),
    Actor("watchdog", start.watchdog, LOOP, restart=True,
          reads={"frames": FRAMES, "encoders": ENCODERS, "odometry": ODOMETRY, "scans": SCANS, "imu": IMU,
                 "aims": AIMS, "poses": POSES, "gated_commands": GATED},
          writes={"faults": FAULTS, "heartbeats": HEARTBEATS}),
]
LOCALISATION: Table = [
    Actor("tracker", start.metric_tracker, THREAD, when=Parts.is_metric,
          reads={"frames": Each(FRAMES), "encoders": ENCODERS, "odometry": ODOMETRY, "imu": IMU,
                 "gated_commands": GATED, "local_maps": LOCAL_MAPS, "relocalisations": Each(RELOCALISATIONS)},
          writes={"poses": POSES, "requests": MAP_REQUESTS}),
    Actor("tracker", start.flow_tracker, THREAD, when=Parts.is_flow,
          reads={"frames": Each(FRAMES), "gated_commands": GATED},
          writes={"poses": POSES, "matches": FLOW_MATCHES, "local_maps": LOCAL_MAPS, "requests": MAP_REQUESTS}),
    Actor("mapper", start.mapper, THREAD, drains=True,
          reads={"requests": Each(MAP_REQUESTS)},
          writes={"local_maps": LOCAL_MAPS, "relocalisations": RELOCALISATIONS, "events": EVENTS}),
]
CONTROL: Table = [
    Actor("view planner", start.view_planner, PROCESS, restart=True,
          reads={"poses": POSES, "local_maps": LOCAL_MAPS, "frames": FRAMES, "commands": COMMANDS, "scans": SCANS},
          writes={"gazes": GAZES, "events": EVENTS}),
    Actor("PTU commander", start.ptu_commander, LOOP, restart=True,
          reads={"frames": Each(FRAMES), "encoders": Each(ENCODERS), "gazes": GAZES, "statuses": STATUSES},
          writes={"aims": AIMS}),
    Actor("obstacle grid", start.obstacle_grid, THREAD, restart=True,
          reads={"scans": Each(SCANS), "gated_commands": GATED}, writes={"grids": GRIDS}),
    Actor("tracking warner", start.tracking_warner, LOOP, restart=True, when=Parts.is_teaching,
          reads={"poses": Each(POSES)}, writes={"events": EVENTS}),
    Actor("motion planner", start.motion_planner, LOOP, restart=True, when=Parts.drives_itself,
          reads={"poses": Each(POSES), "local_maps": LOCAL_MAPS, "flow_matches": FLOW_MATCHES, "grids": GRIDS,
                 "gated_commands": GATED, "earlier_commands": COMMANDS},
          writes={"commands": COMMANDS}),
    Actor("safety gate", start.safety_gate, LOOP,
          reads={"commands": Each(COMMANDS), "latest_command": COMMANDS, "poses": POSES, "scans": SCANS,
                 "statuses": STATUSES, "gazes": GAZES},
          writes={"gated_commands": GATED}),
    Actor("mission", start.mission, LOOP,
          reads={"requests": Each(REQUESTS), "faults": Each(FAULTS), "poses": POSES, "commands": COMMANDS,
                 "gated_commands": GATED},
          writes={"statuses": STATUSES, "events": EVENTS}),
]
# fmt: on

# A replay takes what SENSING would give from its recording. A played dataset has only LOCALISATION.
ROBOT: Table = [*SENSING, *LOCALISATION, *CONTROL]


def named(name: str) -> Actor[Parts]:
    return next(actor for actor in ROBOT if actor.name == name)
