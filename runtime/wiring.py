"""Which actors a run has, and which channels and devices each one gets."""

import math
from functools import partial

from actors.coach import coach
from actors.mapper.actor import keep_map
from actors.mapper.librarian import Librarian
from actors.mission.actor import run_mission
from actors.mission.mission import Mission
from actors.motion_planner.actor import plan_motion
from actors.motion_planner.follower import Follower
from actors.obstacle_grid import map_obstacles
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
from drivers.clock import Clock
from drivers.devices import Base, PanTilt, Robot
from maps.route import Route
from runtime import topics as t
from runtime.channels import Bus
from runtime.config import Config
from runtime.planners.rehearsal import rehearsal
from runtime.supervision import Actor, watch_health
from vision.mount import Mount

Actors = dict[str, Actor]


class Wiring:
    def __init__(self, config: Config, eyes: Eyes, teaching: bool, bus: Bus, clock: Clock) -> None:
        self._config, self._eyes, self._teaching, self._bus, self._clock = config, eyes, teaching, bus, clock

    def map_keeper(self, librarian: Librarian) -> Actor:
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
            "health check": partial(watch_health, bus, self._clock),
        }
        if robot.read_imu:
            actors["IMU"] = partial(grab, robot.read_imu, bus[t.IMU])
        if self._teaching and robot.operator:
            actors["operator"] = partial(relay_operator, robot.operator, bus[t.COMMANDS], self._clock)
        return actors

    def mind(self, head: PanTilt, base: Base, planner: PlannerService, route: Route | None) -> Actors:
        """Everything between the senses and the motors."""
        return self._robot_tracker(head.mount) | self._gaze(head, planner) | self._driving(route) | self._guards(base)

    def tracker(self, readings_at: ReadingsAt, wheeled: bool) -> Actors:
        bus, tracker = self._bus, Tracker(self._config.tracker, self._eyes, teaching=self._teaching, wheeled=wheeled)
        inputs = bus[t.FRAMES].subscribe(), readings_at, bus[t.LOCAL_MAPS], bus[t.PLACES].subscribe()
        return {"tracker": partial(track, tracker, *inputs, bus[t.MAP_REQUESTS], bus[t.POSES], self._clock)}

    def rehearsal(self, mount: Mount) -> Situation:
        head_rate = math.radians(self._config.ptu.step_deg) * t.FRAMES.rate_hz
        return rehearsal(self._eyes.lens, mount, self._config.planner, self._teaching, head_rate)

    def _robot_tracker(self, mount: Mount) -> Actors:
        wheels = self._bus[t.ODOMETRY] if self._config.tracker.reads_wheels(self._eyes.sensor) else None
        imu = self._bus[t.IMU] if self._eyes.imu else None
        return self.tracker(partial(robot_readings, mount, self._bus[t.ENCODERS], wheels, imu), wheeled=True)

    def _gaze(self, head: PanTilt, planner: PlannerService) -> Actors:
        bus, step_rad = self._bus, math.radians(self._config.ptu.step_deg)
        surroundings = Surroundings(bus[t.POSES], bus[t.LOCAL_MAPS], bus[t.FRAMES], bus[t.COMMANDS], bus[t.SCANS])
        pace = bus[t.FRAMES].subscribe(), bus[t.ENCODERS].subscribe()
        return {
            "view planner": partial(
                plan_views, planner, surroundings, bus[t.GAZES], self.rehearsal(head.mount), self._clock
            ),
            "PTU commander": partial(command_ptu, head, *pace, bus[t.GAZES], bus[t.AIMS], step_rad),
        }

    def _driving(self, route: Route | None) -> Actors:
        bus, drive, safety = self._bus, self._config.drive, self._config.safety
        keep_out_m = safety.radius_m + safety.margin_m
        reach_m = drive.lookahead_m + keep_out_m + 0.5
        actors: Actors = {
            "obstacle grid": partial(map_obstacles, bus[t.SCANS].subscribe(), bus[t.GRIDS], reach_m, self._clock)
        }
        if not route:
            actors["coach"] = partial(coach, bus[t.POSES].subscribe(), bus[t.EVENTS])
        else:
            inputs = bus[t.POSES].subscribe(), bus[t.LOCAL_MAPS], bus[t.GRIDS], bus[t.VERDICTS]
            actors["motion planner"] = partial(
                plan_motion, Follower(route, drive, keep_out_m), *inputs, bus[t.COMMANDS]
            )
        return actors

    def _guards(self, base: Base) -> Actors:
        bus, config, clock = self._bus, self._config, self._clock
        senses = Senses(bus[t.COMMANDS], bus[t.POSES], bus[t.SCANS], bus[t.STATUSES], bus[t.GAZES], config.drive.top, config.lidar.driver != "none")
        mission = Mission(config.mission, config.operator if self._teaching else None)
        watched = bus[t.REQUESTS].subscribe(), bus[t.FAULTS].subscribe(), bus[t.POSES], bus[t.COMMANDS], bus[t.VERDICTS]
        return {
            "safety gate": partial(
                guard_base, base, bus[t.COMMANDS].subscribe(), senses, bus[t.VERDICTS], config.safety, clock
            ),
            "mission": partial(run_mission, mission, *watched, bus[t.STATUSES], bus[t.EVENTS], clock),
        }
