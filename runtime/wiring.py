"""Which actors a run has, and which channels and devices each one gets."""

import math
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
from actors.safety_gate import Senses, guard_base
from actors.sensors import grab
from actors.teleoperation import relay_operator
from actors.tracker.actor import track
from actors.tracker.eyes import Eyes
from actors.tracker.readings import ReadingsAt, robot_readings
from actors.tracker.tracker import Tracker
from actors.view_planner.actor import PlannerService, Surroundings, plan_views
from actors.view_planner.interface import Situation
from actors.watchdog import Evidence, Watchdog, watch_devices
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
        sensed: list[t.Topic[Any]] = [t.FRAMES, t.ENCODERS, t.ODOMETRY, t.SCANS, *[t.IMU] * bool(self._eyes.imu)]
        in_metres = config.run.method == "metric" and not (self._teaching and self._map.info.scale == "unknown")
        evidence = Evidence(
            {topic.speaker: bus[topic] for topic in sensed},
            *(bus[t.FRAMES], bus[t.ENCODERS], bus[t.AIMS], bus[t.POSES] if in_metres else None, bus[t.VERDICTS]),
        )
        return {
            "watchdog": Restartable(partial(watch_devices, Watchdog(), evidence, bus[t.FAULTS], bus[t.BEATS], clock)),
            "health check": partial(watch_topics, bus, accuse, config.planner.answer_timeout_s, clock),
            **({"loop check": watch_loop} if isinstance(clock, RealClock) else {}),
        }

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
        bus, step_rad = self._bus, math.radians(self._config.ptu.step_deg)
        surroundings = Surroundings(bus[t.POSES], bus[t.LOCAL_MAPS], bus[t.FRAMES], bus[t.COMMANDS], bus[t.SCANS])
        pace = bus[t.FRAMES].subscribe(), bus[t.ENCODERS].subscribe()
        return {
            "view planner": partial(
                plan_views, planner, surroundings, bus[t.GAZES], self.rehearsal(head.mount), self._clock
            ),
            "PTU commander": partial(command_ptu, head, *pace, bus[t.GAZES], bus[t.STATUSES], bus[t.AIMS], step_rad),
        }

    def _driving(self, route: Route | None, waypoints: Floats2 | None) -> Actors:
        bus, drive, safety = self._bus, self._config.drive, self._config.safety
        maker = GridMaker(drive.lookahead_m + safety.radius_m + safety.margin_m + 0.25, safety.reverse_blind)
        scans = bus[t.SCANS].subscribe(), bus[t.VERDICTS]
        actors: Actors = {"obstacle grid": partial(map_obstacles, maker, *scans, bus[t.GRIDS], self._clock)}
        if not route:
            actors["coach"] = partial(coach, bus[t.POSES].subscribe(), bus[t.EVENTS])
        if guide := self._guide(route, waypoints):
            planner = MotionPlanner(guide, drive, safety.radius_m, safety.margin_m)
            inputs = bus[t.POSES].subscribe(), bus[t.LOCAL_MAPS], bus[t.GRIDS], bus[t.VERDICTS]
            actors["motion planner"] = partial(plan_motion, planner, *inputs, bus[t.COMMANDS])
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
        senses = Senses(
            bus[t.COMMANDS],
            bus[t.POSES],
            bus[t.SCANS],
            bus[t.STATUSES],
            bus[t.GAZES],
            config.drive.top,
            config.lidar.driver != "none",
        )
        mission = Mission(config.mission, config.operator if self._teaching else None)
        watched = bus[t.REQUESTS].subscribe(), bus[t.FAULTS].subscribe(), bus[t.POSES], bus[t.COMMANDS], bus[t.VERDICTS]
        return {
            "safety gate": partial(
                guard_base, base, bus[t.COMMANDS].subscribe(), senses, bus[t.VERDICTS], config.safety, clock
            ),
            "mission": partial(run_mission, mission, *watched, bus[t.STATUSES], bus[t.EVENTS], clock),
        }


def _restartable(actors: Actors) -> Actors:
    return {name: Restartable(actor) for name, actor in actors.items()}
