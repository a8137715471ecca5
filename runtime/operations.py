"""What a person can ask of a running robot, from the command line or the console."""

import math
import time
from typing import Any

from actors.messages import Order, Request
from drivers.clock import Clock
from runtime import topics
from runtime.channels import Bus
from runtime.planners.host import Host
from runtime.planners.process import PlannerError, PlannerSpec

Reply = dict[str, Any]  # holds the key "refused" if the request was


class Operations:
    def __init__(self, about_run: dict[str, Any], planner: Host, bus: Bus, clock: Clock) -> None:
        self._about_run, self._planner, self._bus, self._clock = about_run, planner, bus, clock

    @property
    def is_under_way(self) -> bool:
        return bool(self._bus[topics.POSES].recent and self._bus[topics.STATUSES].recent)

    def order(self, order: Order) -> Reply:
        status = self._bus[topics.STATUSES].value
        if order is Order.RESUME and status and status.fault:
            return {"refused": f"cannot resume: {status.fault}"}
        if order is Order.FINISH and self._about_run["command"] != "teach":
            return {"refused": "only a teach can be finished; use stop"}
        self._bus[topics.REQUESTS].publish(Request(self._clock.now(), order))
        return {"accepted": order.value}

    async def swap(self, spec: PlannerSpec) -> Reply:
        if self._about_run["method"] == "flow":
            return {"refused": "the flow method holds the camera straight, so it has no view planner to swap"}
        started = time.monotonic()
        try:
            await self._planner.swap(spec)
        except (PlannerError, ValueError, OSError) as error:
            return {"refused": f"planner {spec.name} is refused and {self._planner.spec.name} stays: {error}"}
        return {"planner": spec.name, "swap_s": round(time.monotonic() - started, 2)}

    def status(self) -> Reply:
        """Only once the run is under way."""
        pose, status = self._bus[topics.POSES].recent[-1], self._bus[topics.STATUSES].recent[-1]
        verdict = self._bus[topics.VERDICTS].value
        return self._about_run | {
            "activity": status.activity,
            "paused": status.paused,
            "time_s": round(status.stamp, 2),
            "distance_m": round(float(status.distance_m), 2),
            "speed_mps": round(float(verdict.velocity.forward), 3) if verdict else 0.0,
            "tracking": pose.tracking.value,
            "inliers": pose.inliers,
            "pan_deg": round(math.degrees(pose.angles.pan), 1),
            "tilt_deg": round(math.degrees(pose.angles.tilt), 1),
            "planner": self._planner.spec.name,
            "planner_pid": self._planner.pid,
            "planner_on": self._planner.place,
        }
