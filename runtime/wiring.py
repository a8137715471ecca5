"""Which actors a run has, and which channels and devices each one gets."""

import math
from functools import partial

from actors.mapper.actor import keep_map
from actors.mapper.librarian import Librarian
from actors.messages import Ending, Outcome, Pose
from actors.mission import Mission, run_mission
from actors.motion_planner.actor import plan_motion
from actors.motion_planner.follower import Follower
from actors.obstacle_grid import map_obstacles
from actors.ptu_commander import command_ptu
from actors.safety_gate import Senses, guard_base
from actors.sensors import grab
from actors.teleoperation import relay_operator
from actors.tracker.actor import track
from actors.tracker.eyes import Eyes
from actors.tracker.readings import ReadingsAt, handheld_readings, robot_readings
from actors.tracker.tracker import Tracker
from actors.view_planner.actor import PlannerService, plan_views
from drivers.clock import Clock
from drivers.devices import Camera, Robot
from maps.route import Route
from runtime import topics as t
from runtime.channels import Bus
from runtime.config import Config
from runtime.supervision import Actor, watch_health
from vision.arrays import Floats2

_LOST_FOR_GOOD_S = 1.0  # at the end of a recording


def wire_map(librarian: Librarian, bus: Bus, clock: Clock) -> Actor:
    return partial(
        keep_map, librarian, bus[t.MAP_REQUESTS].subscribe(), bus[t.LOCAL_MAPS], bus[t.PLACES], bus[t.EVENTS], clock
    )


def wire_robot(
    robot: Robot, eyes: Eyes, route: Route | None, planner: PlannerService, config: Config, bus: Bus, clock: Clock
) -> dict[str, Actor]:
    """A repeat of `route`, or a teach if there is none."""
    teaching, lens, mount = route is None, eyes.lens, robot.head.mount
    tracker = Tracker(config.tracker, eyes, teaching=teaching, wheeled=True)
    readings_at = partial(
        robot_readings,
        mount,
        bus[t.ENCODERS],
        bus[t.ODOMETRY] if config.tracker.odometry else None,
        bus[t.IMU] if robot.imu else None,
    )
    mission = Mission(config.mission, Outcome.SAVED if teaching else Outcome.ARRIVED)
    senses = Senses(bus[t.COMMANDS], bus[t.POSES], bus[t.SCANS], bus[t.STATUSES])
    keep_out_m = config.safety.radius_m + config.safety.margin_m
    step_rad = math.radians(config.ptu.step_deg)

    actors: dict[str, Actor] = {
        "pan-tilt unit": partial(grab, robot.head.read, bus[t.ENCODERS]),
        "base": partial(grab, robot.base.read, bus[t.ODOMETRY]),
        "lidar": partial(grab, robot.lidar.read, bus[t.SCANS]),
        "camera": partial(grab, robot.camera.read, bus[t.FRAMES]),
        "tracker": _wire_tracker(tracker, readings_at, bus, clock),
        "view planner": partial(
            plan_views,
            planner,
            bus[t.POSES],
            bus[t.LOCAL_MAPS],
            bus[t.GAZES],
            lens,
            mount,
            config.planner,
            teaching,
            clock,
        ),
        "PTU commander": partial(
            command_ptu,
            robot.head,
            bus[t.FRAMES].subscribe(),
            bus[t.ENCODERS].subscribe(),
            bus[t.GAZES],
            bus[t.AIMS],
            step_rad,
        ),
        "obstacle grid": partial(
            map_obstacles, bus[t.SCANS].subscribe(), bus[t.GRIDS], config.drive.lookahead_m + keep_out_m + 0.5, clock
        ),
        "safety gate": partial(
            guard_base, robot.base, bus[t.COMMANDS].subscribe(), senses, bus[t.VERDICTS], config.safety, clock
        ),
        "mission": partial(
            run_mission,
            mission,
            bus[t.REQUESTS].subscribe(),
            bus[t.POSES],
            bus[t.COMMANDS],
            bus[t.VERDICTS],
            bus[t.STATUSES],
            clock,
        ),
        "health check": partial(watch_health, bus, clock),
    }
    if robot.imu:
        actors["IMU"] = partial(grab, robot.imu.read, bus[t.IMU])
    if route is None:
        actors["operator"] = partial(relay_operator, robot.operator, bus[t.COMMANDS], clock)
    else:
        follower = Follower(route, config.drive, keep_out_m)
        actors["motion planner"] = partial(
            plan_motion,
            follower,
            bus[t.POSES].subscribe(),
            bus[t.LOCAL_MAPS],
            bus[t.GRIDS],
            bus[t.VERDICTS],
            bus[t.COMMANDS],
        )
    return actors


def wire_recording(
    camera: Camera, imu: Floats2 | None, eyes: Eyes, teaching: bool, config: Config, bus: Bus, clock: Clock
) -> dict[str, Actor]:
    """Tracking alone: nothing is driven."""
    seen_at: float | None = None

    def note(pose: Pose) -> None:
        nonlocal seen_at
        seen_at = pose.stamp if pose.tracking.is_visual else seen_at

    async def play() -> Ending:
        await grab(camera.read, bus[t.FRAMES])
        if seen_at is None:
            return Ending(
                Outcome.LOST,
                "the images had too few features, or too little motion, to start a map"
                if teaching
                else "no place in the map was recognised",
            )
        if teaching and (unseen_s := bus[t.FRAMES].recent[-1].stamp - seen_at) > _LOST_FOR_GOOD_S:
            return Ending(Outcome.LOST, f"tracking was lost {unseen_s:.1f} s before the recording ends")
        return Ending(Outcome.SAVED if teaching else Outcome.LOCALIZED)

    bus[t.POSES].tap(note)
    tracker = Tracker(config.tracker, eyes, teaching=teaching, wheeled=False)
    return {"recording": play, "tracker": _wire_tracker(tracker, partial(handheld_readings, imu), bus, clock)}


def _wire_tracker(tracker: Tracker, readings_at: ReadingsAt, bus: Bus, clock: Clock) -> Actor:
    frames, places = bus[t.FRAMES].subscribe(), bus[t.PLACES].subscribe()
    return partial(
        track, tracker, frames, readings_at, bus[t.LOCAL_MAPS], places, bus[t.MAP_REQUESTS], bus[t.POSES], clock
    )
