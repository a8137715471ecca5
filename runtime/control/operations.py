"""What a person can ask of a running robot, from the command line or the console."""

import math
import time
from collections.abc import Sequence
from typing import Any

from actors.messages import UNCERTAINTY_SIGMAS, LocationHint, OperatorCommand, Request
from drivers.clock import Clock
from drivers.devices import Odometry, Velocity
from maps.route import END_SLACK_M
from runtime.control.client import RefusedError
from runtime.control.site_operations import SiteOperations
from runtime.core.bus import Bus
from runtime.graph import topics
from runtime.graph.methods import method_of
from runtime.graph.methods.flow import NO_PLACES
from runtime.hosts.planner.host import Host
from runtime.hosts.planner.process import PlannerError, PlannerSpec

Reply = dict[str, Any]  # holds the key "refused" if the request was, and "warning" if it does less than its name says

NOT_UNDER_WAY = "no run is under way: the robot is starting, or has just ended one"
CANNOT_STOP_BASE = "Gazeway cannot stop the base in a remote teach; stop it with the robot's own remote"

_HALTS = (OperatorCommand.PAUSE, OperatorCommand.ESTOP, OperatorCommand.STOP)
_ODOMETRY_WINDOW_S = 0.3
_STILL_MPS = 0.005
_STILL_RATE = math.radians(0.5)


def acceptance(order: OperatorCommand, owns_base: bool) -> Reply:
    if order in _HALTS and not owns_base:
        return {"accepted": order.value, "warning": CANNOT_STOP_BASE}
    return {"accepted": order.value}


class Operations:
    """Turns requests into messages on the bus, and the bus's latest messages into a status."""

    def __init__(
        self,
        about_run: dict[str, Any],
        planner: Host | None,
        bus: Bus,
        clock: Clock,
        *,
        owns_base: bool = True,
        site: SiteOperations | None = None,
    ) -> None:
        """A calibration has no `planner`, and only the metric method a `site`.

        `owns_base` is false where someone else drives.
        """
        self.site = site
        self._about_run = about_run
        self._planner = planner
        self.bus = bus
        self._clock = clock
        self.owns_base = owns_base

    @property
    def is_under_way(self) -> bool:
        return bool(self.bus[topics.POSES].recent and self.bus[topics.STATUSES].recent)

    @property
    def is_moving(self) -> bool:
        forward, turn = self._velocity()
        return abs(forward) > _STILL_MPS or abs(turn) > _STILL_RATE

    def ready_site(self) -> SiteOperations:
        """Raises RefusedError if this run has no places, or is not under way."""
        if self.site is None:
            raise RefusedError(NO_PLACES)
        if not self.is_under_way:
            raise RefusedError(NOT_UNDER_WAY)
        return self.site

    def order(self, order: OperatorCommand) -> Reply:
        status = self.bus[topics.STATUSES].value
        if order is OperatorCommand.RESUME and status and status.fault:
            return {"refused": f"cannot resume: {status.fault}"}
        if order is OperatorCommand.FINISH and self._about_run["command"] != "teach":
            return {"refused": "only a teach can be finished; use stop"}
        if order is OperatorCommand.FINISH and not self.is_under_way:
            return {"refused": NOT_UNDER_WAY}
        self.bus[topics.REQUESTS].publish(Request(self._clock.now(), order))
        return acceptance(order, self.owns_base)

    def locate(self, distance_m: float, place: str = "") -> Reply:
        if self._about_run.get("first_route_m") is None:
            return {"refused": "only a robot in a stored metric map can be told its place; for flow, use --start-at"}
        if not self.is_under_way:
            return {"refused": NOT_UNDER_WAY}
        if place:
            return self.ready_site().locate(place)
        length_m = self._about_run["first_route_m"]
        if not 0 <= distance_m <= length_m + END_SLACK_M:
            return {"refused": f"{distance_m:g} m is not on the route, which is {length_m:.1f} m long"}
        self.bus[topics.HINTS].publish(LocationHint(self._clock.now(), distance_m))
        return {"accepted": "locate"}

    @property
    def run_folder(self) -> str:
        return str(self._about_run.get("run_folder", ""))

    async def swap(self, spec: PlannerSpec) -> Reply:
        if self._planner is None:
            return {"refused": "a calibration has no view planner to swap"}
        if not (method := method_of(self._about_run["method"])).has_view_planner:
            return {"refused": f"the {method.name} method holds the camera straight, so it has no view planner to swap"}
        if not self.is_under_way:
            return {"refused": NOT_UNDER_WAY}
        started = time.monotonic()
        try:
            await self._planner.swap(spec)
        except (PlannerError, ValueError, OSError) as error:
            return {"refused": f"planner {spec.name} is refused and {self._planner.spec.name} stays: {error}"}
        return {"planner": spec.name, "swap_s": round(time.monotonic() - started, 2)}

    def status(self) -> Reply:
        if not self.is_under_way:
            return {"refused": NOT_UNDER_WAY}
        pose = self.bus[topics.POSES].recent[-1]
        status = self.bus[topics.STATUSES].recent[-1]
        velocity = self._velocity()
        planner = self._planner
        return (
            self._about_run
            | (self.site.status() if self.site else {})
            | {
                "activity": status.activity,
                "paused": status.paused,
                "time_s": round(status.stamp, 2),
                "distance_m": round(float(status.distance_m), 2),
                "speed_mps": round(float(velocity.forward), 3),
                "turn_dps": round(math.degrees(velocity.turn), 1),
                "can_stop_base": self.owns_base,
                "tracking": pose.tracking.value,
                "inliers": pose.inliers,
                "uncertainty_m": round(UNCERTAINTY_SIGMAS * pose.position_sigma_m, 3),
                "off_map_m": round(pose.off_map_m, 2),
                "pan_deg": round(math.degrees(pose.angles.pan), 1),
                "tilt_deg": round(math.degrees(pose.angles.tilt), 1),
                "planner": planner.spec.name if planner else None,
                "planner_pid": planner.pid if planner else None,
                "planner_on": planner.place if planner else None,
            }
        )

    def _velocity(self) -> Velocity:
        """As commanded; or by odometry, where the commands are someone else's."""
        if self.owns_base:
            gated = self.bus[topics.GATED].value
            return gated.velocity if gated else Velocity()
        since = self._clock.now() - _ODOMETRY_WINDOW_S
        return _mean_velocity([sample for sample in self.bus[topics.ODOMETRY].recent if sample.stamp >= since])


def _mean_velocity(samples: Sequence[Odometry]) -> Velocity:
    if not samples or samples[-1].stamp <= samples[0].stamp:
        return Velocity()
    first = samples[0]
    last = samples[-1]
    forward = (last.x - first.x) * math.cos(first.heading) + (last.y - first.y) * math.sin(first.heading)
    turn = math.remainder(last.heading - first.heading, math.tau)
    return Velocity(forward, turn).scaled(1 / (last.stamp - first.stamp))
