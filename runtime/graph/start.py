"""For each row of the table of actors, the function that makes the actor's state and returns its loop.

`ports` are the row's topics, by keyword. Most are passed straight on.
"""

import math
from functools import partial
from typing import Any

from msgspec.structs import replace

from actors.coach import Coach, coach_operator
from actors.collision import CollisionModel
from actors.command_odometry import CommandOdometry
from actors.flow_tracker.actor import track_flow
from actors.frontend import FeatureFrontend
from actors.localiser.actor import localise
from actors.localiser.branching import BranchLocaliser
from actors.localiser.localiser import Localiser
from actors.mapper.actor import serve_map
from actors.messages import LocationHint
from actors.mission.actor import run_mission
from actors.mission.crossings import Crossings
from actors.mission.diagnosis import Driver
from actors.mission.mission import Mission
from actors.motion_planner.actor import plan_motion
from actors.motion_planner.field import FieldReference
from actors.motion_planner.planner import MotionPlanner
from actors.motion_planner.reference_path import ReferenceSource
from actors.motion_planner.ways import WayFollower
from actors.navigator.actor import navigate
from actors.navigator.navigator import Navigator, Reach
from actors.obstacle_grid.actor import map_obstacles
from actors.obstacle_grid.depth_layer import DepthLayer
from actors.obstacle_grid.grid_maker import GridMaker
from actors.odometry.actor import run_odometry
from actors.odometry.odometry import VisualOdometry
from actors.odometry.synced_sensors import sync_live_sensors
from actors.photographer.actor import photograph
from actors.ptu_commander import command_ptu
from actors.safety_gate.actor import guard_base
from actors.safety_gate.creeping import CreepInterlock
from actors.safety_gate.gate import Guards, SafetyGate
from actors.safety_gate.lidar_view import ScanReader
from actors.sensors import grab
from actors.teleoperation import relay_operator
from actors.view_planner.actor import USUAL_FRAME_RATE_HZ, plan_views
from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.glance import Glances
from actors.view_planner.interface import Situation
from actors.watchdog.actor import watch_devices
from actors.watchdog.base_check import BaseCheck
from actors.watchdog.envelope import CommandEnvelope
from actors.watchdog.watchdog import Watchdog
from drivers.clock import Clock
from drivers.devices import Base
from maps.places import name_of
from runtime.config import Config
from runtime.core.actor import Loop
from runtime.core.clocks import RealClock
from runtime.graph.methods.flow import make_flow_tracker
from runtime.graph.parts import Parts, RecordedSensors
from vision.mount import Mount

_MONOCULAR_MIN_PACE = 0.3  # one camera can map nothing while it stands
_GRID_SLACK_M = 0.25


def encoders(parts: Parts, **ports: Any) -> Loop:
    return grab(parts.robot.head.read, **ports)


def wheels(parts: Parts, **ports: Any) -> Loop:
    return grab(parts.robot.base.read, **ports)


def lidar(parts: Parts, **ports: Any) -> Loop:
    return grab(parts.robot.lidar.read, **ports)


def camera(parts: Parts, **ports: Any) -> Loop:
    return grab(parts.robot.camera.read, **ports)


def imu(parts: Parts, **ports: Any) -> Loop:
    assert parts.robot.read_imu
    return grab(parts.robot.read_imu, **ports)


def operator(parts: Parts, **ports: Any) -> Loop:
    assert parts.robot.operator
    return relay_operator(parts.robot.operator, parts.clock, **ports)


def watchdog(parts: Parts, imu: Any, **ports: Any) -> Loop:
    config = parts.config
    devices = {
        "camera": ports["frames"],
        "pan-tilt unit": ports["encoders"],
        "base": ports["odometry"],
        "lidar": ports["scans"],
    }
    if parts.frontend.imu:
        devices["IMU"] = imu
    base_check = None
    if parts.commands_base():
        is_unscaled = parts.is_teaching() and parts.map.info.scale == "unknown"
        base_check = BaseCheck(
            CommandEnvelope(config.safety.command_delay_s, config.safety.braking_mps2),
            trusts_wheels=config.tracker.odometry,
            has_metric_poses=parts.method.has_metric_poses and not is_unscaled,
        )
    return watch_devices(Watchdog(base_check), devices, parts.clock, **ports)


def visual_odometry(parts: Parts, encoders: Any, odometry: Any, imu: Any, gated_commands: Any, **ports: Any) -> Loop:
    settings = parts.config.tracker
    if isinstance(parts.devices, RecordedSensors):
        sensors_at = parts.devices.at
    else:
        sensors_at = partial(
            sync_live_sensors,
            parts.robot.head.mount,
            encoders,
            odometry if settings.reads_wheels(parts.frontend.sensor) else None,
            imu if parts.frontend.imu else None,
            gated_commands if parts.commands_base() else None,
        )
    step = VisualOdometry(settings, parts.frontend, teaching=parts.is_teaching(), wheeled=parts.is_wheeled())
    waits_when_lost = isinstance(parts.devices, RecordedSensors) and not isinstance(parts.clock, RealClock)
    return run_odometry(step, sensors_at, parts.clock, waits_when_lost, **ports)


def localiser(parts: Parts, **ports: Any) -> Loop:
    config = parts.config
    site = parts.map.site
    mount = None if isinstance(parts.devices, RecordedSensors) else parts.robot.head.mount
    make = partial(
        Localiser,
        config.tracker,
        parts.frontend,
        wheeled=parts.is_wheeled(),
        can_look_around=mount is not None and mount.lowest != mount.highest,
        may_restart=mount is None,
        mount=mount,
    )
    if site is None:
        return localise(make(None), parts.clock, **ports)
    finder = make(next(site.trajectories()), learning=config.site.learn and mount is not None)
    if start := next(
        (spot for spot in site.spots if config.site.start and spot.name == name_of(config.site.start)), None
    ):
        finder.tell(LocationHint(0.0, 0.0, start))
    return localise(BranchLocaliser(finder, make(None)) if parts.is_teaching() else finder, parts.clock, **ports)


def flow_tracker(parts: Parts, gated_commands: Any, **ports: Any) -> Loop:
    mount = None if isinstance(parts.devices, RecordedSensors) else parts.robot.head.mount
    taught = None if parts.is_teaching() else parts.map.graph
    tracker = make_flow_tracker(parts.config, parts.frontend.lens, parts.map.info, taught, mount)
    return track_flow(tracker, parts.clock, gated_commands=gated_commands if parts.commands_base() else None, **ports)


def mapper(parts: Parts, **ports: Any) -> Loop:
    return serve_map(parts.map.backend, parts.clock, **ports)


def view_planner(parts: Parts, **ports: Any) -> Loop:
    assert parts.planner
    rig = dummy_planner_input(parts.config, parts.frontend, parts.robot.head.mount, parts.is_teaching())
    must_survey = parts.must_survey() and parts.commands_base()
    glances = Glances(rig, parts.config.footprint, must_survey, parts.config.lidar.is_present)
    return plan_views(parts.planner, rig, glances, parts.clock, **ports)


def dummy_planner_input(config: Config, frontend: FeatureFrontend, mount: Mount, teaching: bool) -> Situation:
    """This robot's true lens, mount and settings, in a made-up scene."""
    head_rate = math.radians(config.ptu.step_deg) * USUAL_FRAME_RATE_HZ
    settings = config.planner
    if teaching and config.operator == "remote":
        settings = replace(settings, min_pace=1.0)
    elif teaching and frontend.sensor == "mono":
        settings = replace(settings, min_pace=max(settings.min_pace, _MONOCULAR_MIN_PACE))
    can_bridge = config.tracker.odometry and config.tracker.bridge_m > 0
    return replace(dummy_input(frontend.lens, mount, settings, teaching, head_rate), can_bridge=can_bridge)


def ptu_commander(parts: Parts, **ports: Any) -> Loop:
    step_rad = math.radians(parts.config.ptu.step_deg)
    return command_ptu(parts.robot.head, step_rad, parts.config.planner.max_gaze_age_s, **ports)


def photographer(parts: Parts, **ports: Any) -> Loop:
    site = parts.map.site
    album = site.photo_at if site else lambda name: None
    return photograph(album, parts.frontend, parts.robot.head.mount, parts.clock, **ports)


def navigator(parts: Parts, **ports: Any) -> Loop:
    assert parts.errands
    router, goals, stays_up = parts.errands
    reach = Reach(parts.config.drive.max_offset_m, parts.config.drive.goal_tolerance_m)
    return navigate(Navigator(router, parts.config.site, reach, stays_up), goals, parts.clock, **ports)


def obstacle_grid(parts: Parts, **ports: Any) -> Loop:
    frontend = parts.frontend if parts.has_depth_obstacles() else None
    return map_obstacles(grid_maker(parts.config, parts.robot.head.mount, frontend), parts.clock, **ports)


def grid_maker(config: Config, mount: Mount, frontend: FeatureFrontend | None = None) -> GridMaker:
    """With a `frontend`, its depth adds to the lidar."""
    footprint = config.footprint
    safety = config.safety
    depth = DepthLayer(frontend, mount, footprint, safety.step_m, config.lidar.is_present) if frontend else None
    reach_m = config.drive.lookahead_m + footprint.outer_radius_m + safety.margin_m + _GRID_SLACK_M
    return GridMaker(reach_m, footprint.outer_radius_m, safety.reverse_blind, complex(*config.lidar.position_m), depth)


def coach(parts: Parts, **ports: Any) -> Loop:
    return coach_operator(Coach(parts.config.tracker.bridge_m), **ports)


def motion_planner(parts: Parts, flow_matches: Any, ways: Any, **ports: Any) -> Loop:
    config = parts.config
    reference: ReferenceSource
    if parts.has_goals():
        reference = WayFollower(ways, config.drive)
    elif parts.route is None:
        assert parts.waypoints is not None
        reference = FieldReference(parts.waypoints, config.field, config.drive)
    else:
        reference = parts.method.follower(parts.route, config, flow_matches)
    return plan_motion(MotionPlanner(reference, config.drive, collision_model(config, parts.is_teaching())), **ports)


def safety_gate(parts: Parts, **ports: Any) -> Loop:
    interlock = None
    if parts.has_operator():  # a script that pushes on has not understood that the teach is lost
        interlock = CreepInterlock(math.inf) if parts.config.operator == "script" else CreepInterlock()
    model = collision_model(parts.config, parts.is_teaching())
    return gate_for(parts.robot.base, parts.config, parts.clock, model, interlock, parts.must_survey(), **ports)


def collision_model(config: Config, teaching: bool = False) -> CollisionModel:
    safety = config.safety
    return CollisionModel(config.footprint, safety.margin_m, safety.braking_mps2, safety.command_delay_s, teaching)


def gate_for(
    base: Base,
    config: Config,
    clock: Clock,
    model: CollisionModel | None = None,
    interlock: CreepInterlock | None = None,
    must_survey: bool = False,
    **ports: Any,
) -> Loop:
    """The mount's calibration drives through the gate too, with no map."""
    guards = Guards(config.lidar.is_present, must_survey)
    gate = SafetyGate(config.safety, model or collision_model(config), config.drive.top, guards, interlock)
    scan_reader = ScanReader(complex(*config.lidar.position_m))
    return guard_base(gate, scan_reader, CommandOdometry(config.safety.braking_mps2), base, clock, **ports)


def mission(parts: Parts, **ports: Any) -> Loop:
    driver = Driver.GOALS if parts.has_goals() else Driver.ROUTE
    crossings = None
    if parts.is_teaching():
        drivers = {"waypoints": Driver.WAYPOINTS, "remote": Driver.REMOTE}
        driver = drivers.get(parts.config.operator, Driver.OPERATOR)
        if site := parts.map.site:
            crossings = Crossings(site.keyframes, parts.robot.head.mount, may_halt=parts.commands_base())
    return run_mission(Mission(parts.config.mission, driver, crossings), parts.clock, **ports)
