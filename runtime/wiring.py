"""Which actors a run has, and which channels and devices each one gets."""

import math
from collections.abc import Coroutine
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from actors.coach import coach
from actors.flow_tracker.actor import FlowOutlets, FlowTracker, track_flow
from actors.flow_tracker.finding import Placer
from actors.flow_tracker.following import ChainFollower
from actors.flow_tracker.linking import Linker
from actors.flow_tracker.spotter import Spotter
from actors.flow_tracker.verdict import Judge
from actors.mapper.actor import Keeper, keep_map
from actors.messages import Verdict
from actors.mission.actor import run_mission
from actors.mission.diagnosis import Driver
from actors.mission.mission import Mission
from actors.motion_planner.actor import plan_motion
from actors.motion_planner.field import FieldGuide
from actors.motion_planner.follower import Follower
from actors.motion_planner.guide import Guide
from actors.motion_planner.planner import MotionPlanner
from actors.motion_planner.three_way import ThreeWay
from actors.obstacle_grid import GridMaker, map_obstacles
from actors.ports import History
from actors.ptu_commander import command_ptu
from actors.reckoning import Reckoner
from actors.safety_gate.actor import guard_base
from actors.safety_gate.gate import SafetyGate
from actors.safety_gate.lidar_view import ScanReader
from actors.sensors import grab
from actors.teleoperation import relay_operator
from actors.tracker.actor import track
from actors.tracker.eyes import Eyes
from actors.tracker.readings import ReadingsAt, robot_readings
from actors.tracker.tracker import Tracker
from actors.view_planner.actor import PlannerService, plan_views
from actors.view_planner.interface import Situation
from actors.watchdog.actor import watch_devices
from actors.watchdog.base_check import BaseCheck
from actors.watchdog.envelope import CommandEnvelope
from actors.watchdog.watchdog import Watchdog
from drivers.clock import Clock
from drivers.devices import Base, PanTilt, Robot
from drivers.xfeat_model import XFeatModel
from maps.chain import Chain
from maps.route import Route
from runtime import topics as t
from runtime.channels import Bus
from runtime.clocks import RealClock
from runtime.config import Config
from runtime.health import Accuse, watch_loop, watch_topics
from runtime.map_use import MapUse
from runtime.planners.rehearsal import rehearsal
from runtime.supervision import Actor, Restartable
from vision.arrays import Floats2
from vision.mount import Angles, Mount

Actors = dict[str, Actor]

_MONOCULAR_MIN_PACE = 0.3


class Wiring:
    def __init__(self, config: Config, eyes: Eyes, map_use: MapUse, bus: Bus, clock: Clock) -> None:
        self._config, self._eyes, self._map, self._bus, self._clock = config, eyes, map_use, bus, clock
        self._teaching = map_use.is_new

    def map_keeper(self, librarian: Keeper) -> Actor:
        bus = self._bus
        requests = bus[t.MAP_REQUESTS].subscribe()
        return partial(keep_map, librarian, requests, bus[t.LOCAL_MAPS], bus[t.PLACES], bus[t.EVENTS], self._clock)

    def senses(self, robot: Robot) -> Actors:
        """Everything that comes from outside, which is what a replay takes from its recording instead."""
        bus = self._bus
        actors: Actors = {
            "pan-tilt unit": partial(grab, robot.head.read, bus[t.ENCODERS]),
            "base": partial(grab, robot.base.read, bus[t.ODOMETRY]),
            "lidar": partial(grab, robot.lidar.read, bus[t.SCANS]),
            "camera": partial(grab, robot.camera.read, bus[t.FRAMES]),
        }
        if robot.read_imu:
            actors["IMU"] = partial(grab, robot.read_imu, bus[t.IMU])
        if self._teaching and robot.operator:
            actors["operator"] = partial(relay_operator, robot.operator, bus[t.COMMANDS], self._clock)
        return _restartable(actors)

    def watchers(self, accuse: Accuse) -> Actors:
        bus, config, clock = self._bus, self._config, self._clock
        sensed: list[t.Topic[Any]] = [t.FRAMES, t.ENCODERS, t.ODOMETRY, t.SCANS, *([t.IMU] if self._eyes.imu else [])]

        def watchdog() -> Coroutine[Any, Any, None]:
            return watch_devices(
                Watchdog(self._base_check()),
                {topic.speaker: bus[topic] for topic in sensed},
                clock,
                frames=bus[t.FRAMES],
                encoders=bus[t.ENCODERS],
                odometry=bus[t.ODOMETRY],
                scans=bus[t.SCANS],
                aims=bus[t.AIMS],
                poses=bus[t.POSES],
                verdicts=bus[t.VERDICTS],
                faults=bus[t.FAULTS],
                beats=bus[t.BEATS],
            )

        return {
            "watchdog": Restartable(watchdog),
            "health check": partial(watch_topics, bus, accuse, config.planner.answer_timeout_s, clock),
            **({"loop check": watch_loop} if isinstance(clock, RealClock) else {}),
        }

    def _base_check(self) -> BaseCheck | None:
        if self._own_commands is None:
            return None
        config = self._config
        is_unscaled = self._teaching and self._map.info.scale == "unknown"
        return BaseCheck(
            CommandEnvelope(config.safety.command_delay_s, config.safety.braking_mps2),
            trusts_wheels=config.tracker.odometry,
            has_metric_poses=config.run.method == "metric" and not is_unscaled,
        )

    def mind(
        self, head: PanTilt, base: Base, planner: PlannerService, route: Route | None, waypoints: Floats2 | None = None
    ) -> Actors:
        """Everything between the senses and the motors."""
        return (
            self._robot_tracker(head.mount)
            | _restartable(self._gaze(head, planner) | self._driving(route, waypoints))
            | self._guards(base)
        )

    def tracker(self, readings_at: ReadingsAt, wheeled: bool, mount: Mount | None = None) -> Actors:
        """`mount` is that of a robot which is being driven."""
        if self._config.run.method == "flow":
            return self._flow_tracker(mount)
        bus, tracker = self._bus, Tracker(self._config.tracker, self._eyes, teaching=self._teaching, wheeled=wheeled)
        inputs = bus[t.FRAMES].subscribe(), readings_at, bus[t.LOCAL_MAPS], bus[t.PLACES].subscribe()
        return {"tracker": partial(track, tracker, *inputs, bus[t.MAP_REQUESTS], bus[t.POSES], self._clock)}

    def rehearsal(self, mount: Mount) -> Situation:
        head_rate = math.radians(self._config.ptu.step_deg) * t.FRAMES.rate_hz
        settings = self._config.planner
        if self._own_commands is None:
            settings = replace(settings, min_pace=1.0)
        elif self._teaching and self._eyes.sensor == "mono":  # which can map nothing while it stands
            settings = replace(settings, min_pace=max(settings.min_pace, _MONOCULAR_MIN_PACE))
        return rehearsal(self._eyes.lens, mount, settings, self._teaching, head_rate)

    def _flow_tracker(self, mount: Mount | None) -> Actors:
        bus, config, taught = self._bus, self._config, self._map.info.lens
        chain = self._map.graph if isinstance(self._map.graph, Chain) else Chain([])
        judge: Judge = Linker(driven=mount is not None)
        if not self._teaching:
            judge = (
                ChainFollower(chain, config.tracker.confirm_frames, config.drive.reverse) if mount else Placer(chain)
            )
        model = XFeatModel(Path(config.features.model).expanduser()) if config.run.features == "xfeat" else None
        spotter = Spotter(self._eyes.lens, taught, config.tracker.features, model)
        tracker = FlowTracker(spotter, judge, chain, taught.fx, (mount or config.ptu.mount).base_from_camera(Angles()))
        outlets = FlowOutlets(bus[t.POSES], bus[t.PLACEMENTS], bus[t.LOCAL_MAPS], bus[t.MAP_REQUESTS])
        commands = self._own_commands if mount else None
        return {"tracker": partial(track_flow, tracker, bus[t.FRAMES].subscribe(), commands, outlets, self._clock)}

    @property
    def _own_commands(self) -> History[Verdict] | None:
        """They say nothing of how a base moves that someone else drives."""
        return None if self._teaching and self._config.operator == "remote" else self._bus[t.VERDICTS]

    def _robot_tracker(self, mount: Mount) -> Actors:
        wheels = self._bus[t.ODOMETRY] if self._config.tracker.reads_wheels(self._eyes.sensor) else None
        imu = self._bus[t.IMU] if self._eyes.imu else None
        return self.tracker(
            partial(robot_readings, mount, self._bus[t.ENCODERS], wheels, imu, self._own_commands), True, mount
        )

    def _gaze(self, head: PanTilt, planner: PlannerService) -> Actors:
        bus, config = self._bus, self._config
        return {
            "view planner": partial(
                plan_views,
                planner,
                self.rehearsal(head.mount),
                self._clock,
                poses=bus[t.POSES],
                local_maps=bus[t.LOCAL_MAPS],
                frames=bus[t.FRAMES],
                commands=bus[t.COMMANDS],
                scans=bus[t.SCANS],
                gazes=bus[t.GAZES],
                events=bus[t.EVENTS],
            ),
            "PTU commander": partial(
                command_ptu,
                head,
                math.radians(config.ptu.step_deg),
                config.planner.max_gaze_age_s,
                frames=bus[t.FRAMES].subscribe(),
                encoders=bus[t.ENCODERS].subscribe(),
                gazes=bus[t.GAZES],
                statuses=bus[t.STATUSES],
                aims=bus[t.AIMS],
            ),
        }

    def _driving(self, route: Route | None, waypoints: Floats2 | None) -> Actors:
        bus, drive, safety = self._bus, self._config.drive, self._config.safety
        scans, poses = bus[t.SCANS].subscribe(), bus[t.POSES].subscribe()

        def obstacle_grid() -> Coroutine[Any, Any, None]:
            reach_m = drive.lookahead_m + safety.radius_m + safety.margin_m + 0.25
            maker = GridMaker(reach_m, safety.reverse_blind, complex(*self._config.lidar.position_m))
            return map_obstacles(maker, scans, bus[t.VERDICTS], bus[t.GRIDS], self._clock)

        def motion_planner() -> Coroutine[Any, Any, None]:
            guide = self._guide(route, waypoints)
            assert guide is not None
            return plan_motion(
                MotionPlanner(guide, drive, safety.radius_m, safety.margin_m),
                poses=poses,
                local_maps=bus[t.LOCAL_MAPS],
                grids=bus[t.GRIDS],
                verdicts=bus[t.VERDICTS],
                earlier_commands=bus[t.COMMANDS],
                commands=bus[t.COMMANDS],
            )

        actors: Actors = {"obstacle grid": obstacle_grid}
        if not route:
            actors["coach"] = partial(coach, bus[t.POSES].subscribe(), bus[t.EVENTS])
        if route or waypoints is not None:
            actors["motion planner"] = motion_planner
        return actors

    def _guide(self, route: Route | None, waypoints: Floats2 | None) -> Guide | None:
        config = self._config
        if route is None:
            return None if waypoints is None else FieldGuide(waypoints, config.field, config.drive)
        if config.run.method == "flow" and config.flow.steering == "three-way":
            return ThreeWay(route, config.drive, self._bus[t.PLACEMENTS])
        return Follower(route, config.drive)

    def _guards(self, base: Base) -> Actors:
        bus, config, clock = self._bus, self._config, self._clock
        drivers = {"waypoints": Driver.WAYPOINTS, "remote": Driver.REMOTE}
        driver = drivers.get(config.operator, Driver.OPERATOR) if self._teaching else Driver.ROUTE
        return {
            "safety gate": safety_gate(base, config, bus, clock),
            "mission": partial(
                run_mission,
                Mission(config.mission, driver),
                clock,
                requests=bus[t.REQUESTS].subscribe(),
                faults=bus[t.FAULTS].subscribe(),
                poses=bus[t.POSES],
                commands=bus[t.COMMANDS],
                verdicts=bus[t.VERDICTS],
                statuses=bus[t.STATUSES],
                events=bus[t.EVENTS],
            ),
        }


def safety_gate(base: Base, config: Config, bus: Bus, clock: Clock) -> Actor:
    return partial(
        guard_base,
        SafetyGate(config.safety, config.drive.top, has_lidar=config.lidar.driver != "none"),
        ScanReader(complex(*config.lidar.position_m)),
        Reckoner(config.safety.braking_mps2),
        base,
        clock,
        commands=bus[t.COMMANDS].subscribe(),
        latest_command=bus[t.COMMANDS],
        poses=bus[t.POSES],
        scans=bus[t.SCANS],
        statuses=bus[t.STATUSES],
        gazes=bus[t.GAZES],
        verdicts=bus[t.VERDICTS],
    )


def _restartable(actors: Actors) -> Actors:
    return {name: Restartable(actor) for name, actor in actors.items()}
