"""Open each configured device, listen to it for a moment, and say what is wrong and how to mend it."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

import anyio
import numpy as np

from drivers.clock import Clock
from drivers.devices import Frame, Scan, Velocity
from drivers.hardware.catalogue import TITLES, Opener
from drivers.hardware.head import ANY_ANGLE, MountedHead
from drivers.hardware.lidar import MountedLidar
from drivers.operators.gamepad import open_gamepad
from drivers.operators.teleop_input import TeleopInput
from runtime.config import Config
from runtime.core.clocks import RealClock
from runtime.session.reconnecting import OPEN_TIMEOUT_S, describe
from vision.mount import Angles
from vision.points import as_points

_LISTEN_S = 2.0
_MAX_SKEW_S = 0.5
_NUDGE = math.radians(5)
# The slowest rate in Hz and the greatest age in seconds that will do, and the usual cause of worse.
_NEEDS = {
    "camera": (9, 0.2, "use a USB 3 port of its own, and more light, as long exposures slow a webcam"),
    "ptu": (9, 0.1, "raise the unit's baud rate and ptu.baud"),
    "lidar": (4.5, 0.25, "check its power supply and its link; it must turn at least 5 times a second"),
    "base": (9, 0.1, "use a wired link, or a faster odometry topic"),
}
_BRISK_LIDAR_HZ = 7
_BRISK_LIDAR_AGE_S = 0.14
_STALE_ROS = "; if its stamps are not on the bridge's clock, run chrony on the robot, or set base.measure_clock = false"
_SLOW_ROS2 = "raise its node's rate, use a wired link, and run chrony on both computers; see docs/ros2.md"


class Finding(NamedTuple):
    """One line of the doctor's report."""

    level: Literal["ok", "warning", "problem"]
    subject: str
    text: str
    fix: str


class Delivery(NamedTuple):
    """How often a device's readings come, and how old they are by then."""

    rate_hz: float
    age_s: float


async def check_devices(config: Config, move: bool) -> tuple[list[Finding], dict[str, Delivery]]:
    """The findings, and by role the delivery of each device that gave data."""
    clock = RealClock()
    sensor = config.run.chosen_sensor or config.rig.usual_sensor
    openers = {role: config.rig.opener(role, sensor, clock) for role in TITLES}
    if config.teach.operator == "gamepad":
        openers["gamepad"] = lambda: open_gamepad(config.teach, TeleopInput(Velocity(), 0, clock))
    findings: dict[str, list[Finding]] = {role: [] for role in openers}
    deliveries: dict[str, Delivery] = {}

    async def check(role: str, opener: Opener) -> None:
        title = TITLES.get(role, role)
        try:
            with anyio.move_on_after(OPEN_TIMEOUT_S + 2 * _LISTEN_S):
                async with opener() as device:
                    findings[role] += (
                        await _examine(role, device, config, move, clock, deliveries)
                        if role in TITLES
                        else [Finding("ok", title, "it opens", "")]
                    )
                return
            findings[role].append(Finding("problem", title, "it gives no data", "check its power, cable and settings"))
        except Exception as error:  # a driver of the user's may raise anything
            findings[role].append(_finding("problem", title, describe(error)))

    async with anyio.create_task_group() as tasks:
        for role, opener in openers.items():
            tasks.start_soon(check, role, opener)
    return [finding for each in findings.values() for finding in each], deliveries


def _finding(level: Literal["warning", "problem"], subject: str, message: str) -> Finding:
    """Drivers put the remedy after a semicolon."""
    text, _, fix = message.partition("; ")
    return Finding(level, subject, text, fix or "check its power, cable and settings")


async def _examine(
    role: str, device: Any, config: Config, move: bool, clock: Clock, deliveries: dict[str, Delivery]
) -> list[Finding]:
    title = TITLES[role]
    reader = MountedLidar(device, config.lidar) if role == "lidar" else device
    last = await reader.read()
    ages = []
    began = clock.now()
    while clock.now() - began < _LISTEN_S:
        last = await reader.read()
        ages.append(clock.now() - last.stamp)
    rate_hz = len(ages) / (clock.now() - began)
    age_s = float(np.median(ages))
    deliveries[role] = Delivery(rate_hz, age_s)
    (slowest_hz, oldest_s, remedy) = _NEEDS[role]
    is_fine = rate_hz >= slowest_hz and abs(age_s) <= oldest_s
    if role in config.rig.ros2_roles():
        remedy = _SLOW_ROS2
    if hasattr(device, "bridge") and age_s > oldest_s:
        remedy += _STALE_ROS
    findings = [
        Finding(
            "ok" if is_fine else "problem",
            title,
            f"{rate_hz:.0f} Hz, {1e3 * age_s:.0f} ms old on arrival",
            "" if is_fine else remedy,
        )
    ]
    if role == "lidar" and is_fine and (rate_hz < _BRISK_LIDAR_HZ or age_s > _BRISK_LIDAR_AGE_S):
        text = "its scans are slow, so the robot keeps longer stopping distances"
        findings.append(Finding("warning", title, text, "none is needed; at 10 turns a second it stops nearer"))
    findings += [_finding("warning", title, note) for note in getattr(device, "notes", ())]
    findings += _particulars(title, device, last, config, getattr(getattr(config, role), "port", ""))
    if role == "ptu" and move:
        findings.append(await _nudge(MountedHead(device, getattr(device, "limits", ANY_ANGLE), config.ptu), clock))
    return findings


def _particulars(title: str, device: Any, last: object, config: Config, port: str) -> Iterator[Finding]:
    if abs(skew_s := getattr(getattr(device, "bridge", None), "skew_s", 0.0)) > _MAX_SKEW_S:
        yield Finding(
            "warning",
            title,
            f"the robot's clock is {skew_s:+.1f} s off this one's",
            "Gazeway allows for it; for other tools, run chrony on both",
        )
    timer = Path("/sys/bus/usb-serial/devices") / Path(port).resolve().name / "latency_timer"
    if port and timer.exists() and int(timer.read_text()) > 2:
        yield Finding("warning", title, "its USB adapter holds data back", f"echo 1 | sudo tee {timer}")
    if isinstance(last, Frame):
        if getattr(device, "calibration", None) is None:
            yield Finding(
                "problem",
                title,
                "it is not calibrated",
                "run `gazeway calibrate --board 9x6`, and set camera.calibration",
            )
        if last.image.std() < 4:
            yield Finding("warning", title, "its image is blank", "take the cap off, and turn on the light")
    if isinstance(last, Scan) and (inside := last.hits[config.footprint.distances(as_points(last.hits)) < 0]).size:
        box = np.column_stack([inside.min(axis=0) - 0.02, inside.max(axis=0) + 0.02]).ravel().round(2).tolist()
        yield Finding(
            "problem",
            title,
            f"{len(inside)} returns lie within the robot",
            f"if they are its own parts, add {box} to lidar.mask_m",
        )


async def _nudge(head: MountedHead, clock: Clock) -> Finding:
    start = (await head.read()).angles
    misses = []
    for goal in Angles(*(angle - math.copysign(_NUDGE, angle) for angle in start)), start:
        await head.point(goal)
        deadline = clock.now() + _LISTEN_S / 2
        while clock.now() < deadline:
            reached = (await head.read()).angles
        misses.append(reached.apart(head.mount.clip(goal)))
    if max(misses) < _NUDGE / 5:
        return Finding("ok", TITLES["ptu"], "it follows its goals", "")
    return Finding(
        "problem",
        TITLES["ptu"],
        f"it missed a goal by {math.degrees(max(misses)):.1f} degrees",
        "check its power, and that no cable holds it",
    )
