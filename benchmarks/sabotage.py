"""The faults that can be injected into a simulated run. None of this is in the product: it is patched in."""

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

from actors.messages import Order, Request
from drivers.clock import Clock
from drivers.devices import Velocity
from drivers.sim.simulation import Simulation
from runtime import topics
from runtime.channels import Bus
from runtime.supervision import Actor, Restartable
from vision.mount import Angles

ACTORS = (
    *("camera", "lidar", "base", "pan-tilt unit", "tracker", "mapper", "view planner", "PTU commander"),
    *("obstacle grid", "motion planner", "safety gate", "mission", "watchdog"),
)
NAN_PLANNER = """
from pathlib import Path
from actors.view_planner.horizon.planner import Horizon

class Flaky(Horizon):
    def plan(self, situation):
        return (float("nan"), 0) if Path(__file__).with_suffix(".on").exists() else super().plan(situation)
"""


class Victim:
    """A run in progress. What a fault enters in `undo` lasts for as long as the fault does."""

    simulation: Simulation
    bus: Bus
    clock: Clock

    def __init__(self, folder: Any, seed: int) -> None:
        self.folder, self.random, self.undo = folder, np.random.default_rng(seed), ExitStack()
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

    def acting(self, name: str, actor: Actor) -> Actor:
        async def struck() -> Any:
            if name not in self._blows:
                with anyio.CancelScope() as self._scopes[name]:
                    return await actor()
            if self._blows.get(name) == "hangs":
                await anyio.sleep_forever()
            raise RuntimeError("an injected error")

        return Restartable(struck) if isinstance(actor, Restartable) else struck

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
    inject: Callable[[Victim], object]
    cause: str  # what a run that stops must say
    phases: tuple[str, ...] = ("teach", "repeat")
    world: str = "studio"
    flags: tuple[str, ...] = ()


def _spoiling(device: str, **values: Any) -> Callable[[Victim], None]:
    return lambda victim: victim.spoil(device, lambda reading: replace(reading, **values) if values else None)


def _freeze_frames(victim: Victim) -> None:
    last = victim.bus[topics.FRAMES].recent[-1]
    victim.spoil("camera", lambda frame: replace(last, stamp=frame.stamp, number=frame.number))


def _blacken_frames(victim: Victim) -> None:
    victim.spoil(
        "camera", lambda frame: replace(frame, image=victim.random.integers(0, 4, frame.image.shape, np.uint8))
    )


def _garble(topic: topics.Topic[Any], victim: Victim, **values: Any) -> None:
    publish = victim.bus[topic].publish
    victim.replace(victim.bus[topic], "publish", lambda message: publish(replace(message, **values)))


def _jam_head(victim: Victim) -> None:
    victim.replace(victim.simulation.body, "point", lambda angles: None)


def _spin_wheels(victim: Victim) -> None:
    victim.replace(victim.simulation.body, "_move", lambda step: None)


def _signal_planner(blow: signal.Signals, victim: Victim) -> None:
    next(child for child in psutil.Process().children() if "planners.child" in str(child.cmdline())).send_signal(blow)


def _garble_planner(victim: Victim) -> None:
    (switch := victim.folder / "flaky.on").touch()
    victim.undo.callback(switch.unlink)


def _jump_wall_clock(victim: Victim) -> None:
    jump, true = victim.random.choice([-3600, 86400]), time.time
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
    victim.bus[topics.REQUESTS].publish(Request(victim.clock.now(), Order.ESTOP))


_NAN, _REPEAT = math.nan, ("repeat",)
KINDS = {
    **{
        f"{name} {blow}": Kind(
            partial(Victim.strike, name=name, blow=blow),
            name,
            _REPEAT if name == "motion planner" else ("teach", "repeat"),
        )
        for name in ACTORS
        for blow in ("raises", "hangs")
    },
    "planner killed": Kind(partial(_signal_planner, signal.SIGKILL), "planner"),
    "planner frozen": Kind(partial(_signal_planner, signal.SIGSTOP), "planner"),
    "frames stop": Kind(_spoiling("camera"), "camera"),
    "frames frozen": Kind(_freeze_frames, "frozen"),
    "frames black": Kind(_blacken_frames, "black"),
    "lidar silent": Kind(_spoiling("lidar"), "lidar"),
    "head jammed": Kind(_jam_head, "jammed"),
    "wheels spinning": Kind(_spin_wheels, "wheels"),
    "NaN from the camera": Kind(_spoiling("camera", stamp=_NAN), "camera"),
    "NaN from the lidar": Kind(_spoiling("lidar", hits=np.full((300, 2), _NAN)), "lidar"),
    "NaN from the head": Kind(_spoiling("head", angles=Angles(_NAN, 0)), "pan-tilt"),
    "NaN from the wheels": Kind(_spoiling("base", x=_NAN), "base"),
    "NaN from the IMU": Kind(
        _spoiling("imu", rate=(_NAN, 0, 0)), "IMU", ("teach",), flags=("--sensor", "stereo-inertial")
    ),
    "NaN from the view planner": Kind(_garble_planner, "planner", flags=("--planner", "{folder}/flaky.py")),
    "NaN from the tracker": Kind(partial(_garble, topics.POSES, map_from_base=np.full((4, 4), _NAN)), "pose"),
    "NaN in commands": Kind(partial(_garble, topics.COMMANDS, velocity=Velocity(_NAN, 0)), "not finite"),
    "wall clock jumps": Kind(_jump_wall_clock, "no stop is called for"),
    "disk full": Kind(_fill_disk, "cannot be written"),
    "carried along the route": Kind(partial(_carry, 0.0), "lost", _REPEAT, "lab"),
    "carried off the route": Kind(partial(_carry, 1.7), "route", _REPEAT, "lab"),
    "emergency stop": Kind(_press_emergency_stop, "no stop is called for"),
    "Ctrl-C": Kind(lambda victim: os.kill(os.getpid(), signal.SIGINT), "Ctrl-C"),
    "SIGTERM": Kind(lambda victim: os.kill(os.getpid(), signal.SIGTERM), "SIGTERM"),
}
