"""The faults that can be injected into a simulated run. None of this is in the product: it is patched in."""

import dataclasses
import math
import os
import resource
import signal
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import anyio
import numpy as np
import psutil
from msgspec.structs import replace

from actors.messages import OperatorCommand, Request
from drivers.clock import Clock
from drivers.devices import Velocity
from drivers.sim.body import BaseFaults
from drivers.sim.simulation import Simulation
from runtime.core.actor import Task
from runtime.core.bus import Bus
from runtime.core.topic import Topic
from runtime.graph import topics
from vision.mount import Angles

NAN_PLANNER = """
import time
from pathlib import Path
from actors.view_planner.horizon.planner import Horizon

class Flaky(Horizon):
    def plan(self, situation):
        if Path(__file__).with_suffix(".slow").exists():
            time.sleep(0.7)
            self.pace = 0
            return None
        return (float("nan"), 0) if Path(__file__).with_suffix(".on").exists() else super().plan(situation)
"""


class Victim:
    """A run in progress. What a fault enters in `undo` lasts for as long as the fault does."""

    simulation: Simulation
    bus: Bus
    clock: Clock

    def __init__(self, folder: Any, seed: int) -> None:
        self.folder = folder
        self.random = np.random.default_rng(seed)
        self.undo = ExitStack()
        self.spoilers: dict[str, Callable[[Any], Any]] = {}  # by device; None in place of a reading is silence
        self._blows: dict[str, str] = {}
        self._scopes: dict[str, anyio.CancelScope] = {}

    def reading(self, device: str, read: Callable[[], Awaitable[Any]]) -> Callable[[], Awaitable[Any]]:
        async def spoilt() -> Any:
            while True:
                reading = await read()
                if (reading := self.spoilers.get(device, lambda same: same)(reading)) is not None:
                    return reading

        return spoilt

    def acting(self, task: Task) -> Task:
        name = task.name

        async def struck() -> Any:
            if name not in self._blows:
                with anyio.CancelScope() as self._scopes[name]:
                    return await task.run()
            if self._blows.get(name) == "blocks the event loop":
                time.sleep(60)
            if self._blows.get(name) == "hangs":
                await anyio.sleep_forever()
            raise RuntimeError("an injected error")

        return dataclasses.replace(task, run=struck)

    def strike(self, name: str, blow: str) -> None:
        if (name, blow) == ("safety gate", "hangs"):  # being cancelled would let it send a last stop
            self.replace(self.simulation.body, "drive", lambda velocity: None)
        self.undo.enter_context(patch.dict(self._blows, {name: blow}))
        self._scopes[name].cancel()

    def spoil(self, device: str, spoiler: Callable[[Any], Any]) -> None:
        self.undo.enter_context(patch.dict(self.spoilers, {device: spoiler}))

    def replace(self, owner: object, name: str, value: object) -> None:
        self.undo.enter_context(patch.object(owner, name, value))


class Kind(NamedTuple):
    """A fault, and what the robot must do about it."""

    inject: Callable[[Victim], object]
    cause: str  # what a run that stops must say
    phases: tuple[str, ...] = ("teach", "repeat")
    world: str = "studio"
    flags: tuple[str, ...] = ()
    stop_within_s: float | None = None  # if the fault lasts that long; None where the robot may drive on
    real_time: bool = False


def _spoiling(device: str, **values: Any) -> Callable[[Victim], None]:
    return lambda victim: victim.spoil(device, lambda reading: replace(reading, **values) if values else None)


def _freeze_frames(victim: Victim) -> None:
    last = victim.bus[topics.FRAMES].recent[-1]
    victim.spoil("camera", lambda frame: replace(last, stamp=frame.stamp, number=frame.number))


def _blacken_frames(victim: Victim) -> None:
    victim.spoil(
        "camera", lambda frame: replace(frame, image=victim.random.integers(0, 4, frame.image.shape, np.uint8))
    )


def _garble(topic: Topic[Any], victim: Victim, **values: Any) -> None:
    publish = victim.bus[topic].publish
    victim.replace(victim.bus[topic], "publish", lambda message: publish(replace(message, **values)))


def _jam_head(victim: Victim) -> None:
    victim.replace(victim.simulation.body, "point", lambda angles: None)


def _spin_wheels(victim: Victim) -> None:
    victim.replace(victim.simulation.body, "_move", lambda step: None)


def _rewire_base(forward: float, turn: float, victim: Victim) -> None:
    """The wheels go on reporting what they were told, as those of a miswired base do."""
    victim.replace(victim.simulation.body, "faults", BaseFaults(Velocity(forward, turn), miswired_odometry=True))


def _add_second_controller(victim: Victim) -> None:
    """It nudges the base while that is paused, and lets go."""
    body = victim.simulation.body
    until = victim.clock.now() + 2.0

    def nudge() -> None:
        body.faults = BaseFaults(second_controller_mps=0.15 if body.time < until else 0.0)

    body.on_tick = nudge
    victim.bus[topics.REQUESTS].publish(Request(victim.clock.now(), OperatorCommand.PAUSE))


def _silence_the_way_ahead(victim: Victim) -> None:
    victim.spoil("lidar", lambda scan: replace(scan, hits=scan.hits[scan.hits[:, 0] < 0]))


def _blind_a_wedge(victim: Victim) -> None:
    degrees = np.arange(2.5, 360, 5)
    victim.spoil("lidar", lambda scan: replace(scan, covered=(degrees < 5) | (degrees > 25)))


def _delay_scans(victim: Victim) -> None:
    victim.spoil("lidar", lambda scan: replace(scan, stamp=scan.stamp - 1))


def _slow_planner(victim: Victim) -> None:
    (switch := victim.folder / "flaky.slow").touch()
    victim.undo.callback(switch.unlink)


def _signal_planner(blow: signal.Signals, victim: Victim) -> None:
    next(child for child in psutil.Process().children() if "planner.child" in str(child.cmdline())).send_signal(blow)


def _garble_planner(victim: Victim) -> None:
    (switch := victim.folder / "flaky.on").touch()
    victim.undo.callback(switch.unlink)


def _jump_wall_clock(victim: Victim) -> None:
    jump = victim.random.choice([-3600, 86400])
    true = time.time
    victim.replace(time, "time", lambda: true() + jump)
    victim.replace(time, "time_ns", lambda: int((true() + jump) * 1e9))


def _fill_disk(victim: Victim) -> None:
    """No file can be written beyond its first byte."""
    victim.undo.callback(resource.setrlimit, resource.RLIMIT_FSIZE, before := resource.getrlimit(resource.RLIMIT_FSIZE))
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, before[1]))


def _carry(aside_m: float, victim: Victim) -> None:
    simulation = victim.simulation
    while True:
        x, y, heading = simulation.script.pose_at(victim.random.uniform(0, simulation.script.length - 1))
        left = aside_m * victim.random.choice([-1, 1])
        pose = np.array([x - left * math.sin(heading), y + left * math.cos(heading), heading])
        way_there = simulation.scene.cast_rays(0, np.array([x, y]), np.array([heading + math.copysign(1.57, left)]))
        if simulation.scene.clearance(0, pose[:2]) > 0.65 and way_there[0] > aside_m:
            return simulation.put_down_at(pose)


def _press_emergency_stop(victim: Victim) -> None:
    victim.bus[topics.REQUESTS].publish(Request(victim.clock.now(), OperatorCommand.ESTOP))


def _actor_kind(name: str, blow: str) -> Kind:
    phases = _REPEAT if name == "motion planner" else _BOTH
    stop_within_s = _AT_ONCE_S if blow == "raises" else _HANGS_STOP_WITHIN_S[name]
    return Kind(partial(Victim.strike, name=name, blow=blow), name, phases, stop_within_s=stop_within_s)


_NAN = math.nan
_BOTH = ("teach", "repeat")
_REPEAT = ("repeat",)
_FLAKY = ("--planner", "{folder}/flaky.py")
_REAL_COST = ("--set", "planner.charge_real_cost=true", "--set", "mission.lost_timeout_s=6")
# By what notices the fault.
_AT_ONCE_S = 0.15
_BY_THE_GATE_S = 0.45
_BY_THE_BASE_S = 0.6
_BY_THE_WATCHDOG_S = 1.8
_BY_THE_HEALTH_CHECK_S = 4.5
_HANGS_STOP_WITHIN_S = {
    "camera": _BY_THE_GATE_S,
    "lidar": _BY_THE_GATE_S,
    "base": _BY_THE_WATCHDOG_S,
    "pan-tilt unit": _BY_THE_GATE_S,
    "visual odometry": _BY_THE_GATE_S,
    "localiser": _BY_THE_HEALTH_CHECK_S,
    "mapper": None,  # the robot drives on for as long as the last local map serves
    "view planner": _BY_THE_HEALTH_CHECK_S + 3,  # the campaign's planner.answer_timeout_s
    "PTU commander": _BY_THE_HEALTH_CHECK_S,
    "obstacle grid": _BY_THE_HEALTH_CHECK_S,
    "motion planner": _BY_THE_GATE_S,
    "photographer": _BY_THE_HEALTH_CHECK_S,
    "safety gate": _BY_THE_BASE_S,
    "mission": _BY_THE_GATE_S,
    "watchdog": _BY_THE_HEALTH_CHECK_S,
}
_by_the_gate = partial(Kind, stop_within_s=_BY_THE_GATE_S)
_by_the_watchdog = partial(Kind, stop_within_s=_BY_THE_WATCHDOG_S)
_at_once = partial(Kind, stop_within_s=_AT_ONCE_S)

KINDS = {
    **{f"{name} {blow}": _actor_kind(name, blow) for name in _HANGS_STOP_WITHIN_S for blow in ("raises", "hangs")},
    "an actor blocks the event loop": Kind(
        partial(Victim.strike, name="visual odometry", blow="blocks the event loop"),
        "hung",
        stop_within_s=_BY_THE_BASE_S,
        real_time=True,
    ),
    "planner killed": Kind(partial(_signal_planner, signal.SIGKILL), "planner"),
    "planner frozen": Kind(partial(_signal_planner, signal.SIGSTOP), "planner"),
    "planner slow, asking to stand": Kind(_slow_planner, "view planner", flags=_FLAKY + _REAL_COST, stop_within_s=1.1),
    "frames stop": _by_the_gate(_spoiling("camera"), "camera"),
    "frames frozen": _by_the_gate(_freeze_frames, "frozen"),
    "frames black": _by_the_gate(_blacken_frames, "black"),
    "lidar silent": _by_the_gate(_spoiling("lidar"), "lidar"),
    "lidar a second late": _by_the_gate(_delay_scans, "lidar"),
    "lidar blind in a wedge ahead": _by_the_gate(_blind_a_wedge, "lidar does not cover"),
    "lidar without returns ahead": Kind(_silence_the_way_ahead, "no stop is called for"),
    "head jammed": Kind(_jam_head, "jammed"),
    "wheels spinning": _by_the_watchdog(_spin_wheels, "wheels"),
    "base drives the wrong way": _by_the_watchdog(partial(_rewire_base, -1, 1), "miswired"),
    "base turns the wrong way": Kind(partial(_rewire_base, 1, -1), "swapped", _REPEAT),
    "base far too fast": _by_the_watchdog(partial(_rewire_base, 2.5, 1), "faster", world="lab"),
    "a second controller": Kind(_add_second_controller, "another controller"),
    "NaN from the camera": _by_the_gate(_spoiling("camera", stamp=_NAN), "camera"),
    "NaN from the lidar": _by_the_gate(_spoiling("lidar", hits=np.full((300, 2), _NAN)), "lidar"),
    "NaN from the head": _by_the_gate(_spoiling("head", angles=Angles(_NAN, 0)), "pan-tilt"),
    "NaN from the wheels": _by_the_watchdog(_spoiling("base", x=_NAN), "base"),
    "NaN from the IMU": _by_the_watchdog(
        _spoiling("imu", rate=(_NAN, 0, 0)), "IMU", ("teach",), flags=("--sensor", "stereo-inertial")
    ),
    "NaN from the view planner": Kind(_garble_planner, "planner", flags=_FLAKY),
    "NaN in poses": _at_once(partial(_garble, topics.POSES, map_from_base=np.full((4, 4), _NAN)), "pose"),
    "NaN in commands": _at_once(partial(_garble, topics.COMMANDS, velocity=Velocity(_NAN, 0)), "not finite"),
    "wall clock jumps": Kind(_jump_wall_clock, "no stop is called for"),
    "disk full": Kind(_fill_disk, "cannot be written"),
    "carried along the route": Kind(partial(_carry, 0.0), "lost", _REPEAT, "lab"),
    "carried off the route": Kind(partial(_carry, 1.7), "route", _REPEAT, "lab"),
    "emergency stop": _at_once(_press_emergency_stop, "no stop is called for"),
    "Ctrl-C": _at_once(lambda victim: os.kill(os.getpid(), signal.SIGINT), "Ctrl-C"),
    "SIGTERM": _at_once(lambda victim: os.kill(os.getpid(), signal.SIGTERM), "SIGTERM"),
}
