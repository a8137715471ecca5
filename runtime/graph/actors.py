"""The table of actors: the whole robot. Supervision, health checks, the console and the diagram derive from it.

To add an actor, write its loop under actors/, a function in start.py that makes its state, and a row here.
"""

from runtime.core.actor import Actor, Each, Where
from runtime.graph import start
from runtime.graph import topics as t
from runtime.graph.parts import Parts

LOOP, THREAD, PROCESS = Where
Table = list[Actor[Parts]]

# fmt: off
SENSING: Table = [
    Actor("pan-tilt unit", start.encoders, LOOP, restart=True, writes={"readings": t.ENCODERS}),
    Actor("base",          start.wheels,   LOOP, restart=True, writes={"readings": t.ODOMETRY}),
    Actor("lidar",         start.lidar,    LOOP, restart=True, writes={"readings": t.SCANS}),
    Actor("camera",        start.camera,   LOOP, restart=True, writes={"readings": t.FRAMES}),
    Actor("IMU",           start.imu,      LOOP, restart=True, writes={"readings": t.IMU}, when=Parts.has_imu),
    Actor("operator",      start.operator, LOOP, restart=True, writes={"commands": t.COMMANDS},
          when=Parts.has_operator),
    Actor("watchdog", start.watchdog, LOOP, restart=True,
          reads={"frames": t.FRAMES, "encoders": t.ENCODERS, "odometry": t.ODOMETRY, "scans": t.SCANS, "imu": t.IMU,
                 "aims": t.AIMS, "poses": t.POSES, "gated_commands": t.GATED},
          writes={"faults": t.FAULTS, "heartbeats": t.HEARTBEATS}),
]
LOCALISATION: Table = [
    Actor("visual odometry", start.visual_odometry, THREAD, when=Parts.is_metric,
          reads={"frames": Each(t.FRAMES), "encoders": t.ENCODERS, "odometry": t.ODOMETRY, "imu": t.IMU,
                 "gated_commands": t.GATED, "corrections": Each(t.CORRECTIONS)},
          writes={"poses": t.POSES, "keyframes": t.KEYFRAMES, "requests": t.MAP_REQUESTS}),
    Actor("localiser", start.localiser, THREAD, when=Parts.is_metric,
          reads={"keyframes": Each(t.KEYFRAMES), "local_maps": t.LOCAL_MAPS, "relocalisations": Each(t.RELOCALISATIONS),
                 "hints": Each(t.HINTS)},
          writes={"corrections": t.CORRECTIONS, "requests": t.MAP_REQUESTS}),
    Actor("flow tracker", start.flow_tracker, THREAD, when=Parts.is_flow,
          reads={"frames": Each(t.FRAMES), "gated_commands": t.GATED},
          writes={"poses": t.POSES, "matches": t.FLOW_MATCHES, "local_maps": t.LOCAL_MAPS, "requests": t.MAP_REQUESTS}),
    Actor("mapper", start.mapper, THREAD, drains=True,
          reads={"requests": Each(t.MAP_REQUESTS)},
          writes={"local_maps": t.LOCAL_MAPS, "relocalisations": t.RELOCALISATIONS, "place_lists": t.PLACE_LISTS,
                  "events": t.EVENTS}),
]
CONTROL: Table = [
    Actor("view planner", start.view_planner, PROCESS, restart=True,
          reads={"poses": t.POSES, "local_maps": t.LOCAL_MAPS, "frames": t.FRAMES, "commands": t.COMMANDS,
                 "scans": t.SCANS, "grids": t.GRIDS, "gated_commands": t.GATED},
          writes={"gazes": t.GAZES, "events": t.EVENTS}),
    Actor("PTU commander", start.ptu_commander, LOOP, restart=True,
          reads={"frames": Each(t.FRAMES), "encoders": Each(t.ENCODERS), "gazes": t.GAZES, "looks": t.LOOKS,
                 "statuses": t.STATUSES},
          writes={"aims": t.AIMS}),
    Actor("photographer", start.photographer, THREAD, when=Parts.is_metric,
          reads={"poses": Each(t.POSES), "requests": Each(t.PHOTO_REQUESTS), "asked_looks": Each(t.ASKED_LOOKS),
                 "goals": Each(t.GOALS), "frames": t.FRAMES, "commands": t.COMMANDS, "statuses": t.STATUSES},
          writes={"looks": t.LOOKS, "photographs": t.PHOTOGRAPHS, "events": t.EVENTS, "heartbeats": t.PHOTO_BEATS}),
    Actor("navigator", start.navigator, THREAD, when=Parts.has_goals,
          reads={"requests": Each(t.GOAL_REQUESTS), "setbacks": Each(t.SETBACKS), "photographs": Each(t.PHOTOGRAPHS),
                 "poses": t.POSES, "local_maps": t.LOCAL_MAPS, "commands": t.COMMANDS, "gated_commands": t.GATED,
                 "statuses": t.STATUSES},
          writes={"goals": t.GOALS, "ways": t.WAYS, "photo_requests": t.PHOTO_REQUESTS, "events": t.EVENTS,
                  "heartbeats": t.NAVIGATOR_BEATS}),
    Actor("obstacle grid", start.obstacle_grid, THREAD, restart=True,
          reads={"scans": Each(t.SCANS), "poses": t.POSES, "frames": t.FRAMES, "gated_commands": t.GATED},
          writes={"grids": t.GRIDS}),
    Actor("coach", start.coach, LOOP, restart=True, when=Parts.is_teaching,
          reads={"poses": Each(t.POSES), "gazes": t.GAZES}, writes={"events": t.EVENTS}),
    Actor("motion planner", start.motion_planner, LOOP, restart=True, when=Parts.drives_itself,
          reads={"poses": Each(t.POSES), "local_maps": t.LOCAL_MAPS, "flow_matches": t.FLOW_MATCHES, "grids": t.GRIDS,
                 "gated_commands": t.GATED, "earlier_commands": t.COMMANDS, "ways": t.WAYS},
          writes={"commands": t.COMMANDS}),
    Actor("safety gate", start.safety_gate, LOOP,
          reads={"commands": Each(t.COMMANDS), "latest_command": t.COMMANDS, "poses": t.POSES, "scans": t.SCANS,
                 "grids": t.GRIDS, "statuses": t.STATUSES, "gazes": t.GAZES},
          writes={"gated_commands": t.GATED}),
    Actor("mission", start.mission, LOOP,
          reads={"requests": Each(t.REQUESTS), "faults": Each(t.FAULTS), "poses": t.POSES, "commands": t.COMMANDS,
                 "gated_commands": t.GATED, "ways": t.WAYS},
          writes={"statuses": t.STATUSES, "setbacks": t.SETBACKS, "looks": t.LOOKS, "events": t.EVENTS}),
]
# fmt: on

# A replay takes what SENSING would give from its recording. A played dataset has only LOCALISATION.
ROBOT: Table = [*SENSING, *LOCALISATION, *CONTROL]


def named(name: str) -> Actor[Parts]:
    return next(actor for actor in ROBOT if actor.name == name)
