"""calibrate --mount."""

import itertools
import math
import os
import shutil
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from drivers.errors import InputError
from drivers.formats.files import read_text
from maps import durable
from runtime.cli.commands import Result
from runtime.config import DEFAULT_FILE, Config
from runtime.control.client import RefusedError
from runtime.control.operations import Operations
from runtime.control.server import open_control
from runtime.core.bus import Bus
from runtime.core.logs import get_logger
from runtime.session.platforms import clock_for, platform_for
from runtime.session.run import warm_up
from runtime.setup.calibration_motion import STRAIGHT_M, CalibrationMotion, Shot
from vision.arrays import FloatMatrix
from vision.lens import Lens
from vision.mount import Angles, Mount
from vision.mount_fit import HeadFit, Turn, fit_head, fit_unit_turn, rotation_between, travel_between

_log = get_logger("calibrate")

# Frames between the two of a pair.
_TURN_GAP = 4
_TRAVEL_GAP = 45
_MIN_TURNS = 40
_MIN_TRAVELS = 5
_MAX_GAIN_ERROR = 0.15
_MAX_FIT_ERROR = math.radians(0.3)
_BARE = "too little of the view could be followed; face a textured scene 2 to 5 m away, with nothing moving"


def calibrate_mount(args: Namespace, config: Config) -> Result:
    file = args.config or DEFAULT_FILE
    if args.write and not file.is_file():
        raise InputError(f"--write needs a config file, and there is no {file}")
    sensor = config.run.chosen_sensor or config.rig.usual_sensor
    clock = clock_for(config)
    with open_control(args.data_dir, config.rig.base_identity) as control:
        platform = platform_for(config, sensor, "teach", clock)
        frontend = FeatureFrontend(sensor, platform.calibration, config.tracker.features)
        warm_up()

        async def move() -> tuple[list[Shot], list[Shot], FloatMatrix]:
            bus = Bus(clock)
            about_run = {"command": "calibrate", "map": "", "method": "", "length_m": STRAIGHT_M, "pid": os.getpid()}
            async with platform.open(bus) as robot:
                motion = CalibrationMotion(robot, frontend, config, bus, clock)
                async with control.attached(Operations(about_run, None, bus, clock)), motion.running():
                    _log.info("Sweeping the head.")
                    swept = await motion.sweep()
                    _log.info("Driving straight ahead.")
                    return swept, await motion.straight(), np.array(motion.readings)

        found = _solve(*clock.run(move), frontend.lens, platform.mount, config)
    advice = "Put this in your config, or use --write:"
    if args.write:
        backup = _write(file, found)
        advice = f"Written to {file}; the old one is kept as {backup.name}."
    return Result(found, f"{advice}\n{tomlkit.dumps({'ptu': found}).strip()}")


def _solve(
    swept: list[Shot], driven: list[Shot], readings: FloatMatrix, lens: Lens, mount: Mount, config: Config
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    angles = Angles(*readings[-1, 1:])
    if mount.lowest.pan < mount.highest.pan and mount.lowest.tilt < mount.highest.tilt:
        head = _fit_head(swept, readings, lens, mount)
        mount = replace(mount, camera_turn=head.camera_turn)
        angles = Angles(*np.multiply(angles, head.signs))
        found = {
            "pan_sign": config.ptu.pan_sign * head.signs[0],
            "tilt_sign": config.ptu.tilt_sign * head.signs[1],
            "camera_turn_deg": _degrees(head.camera_turn),
            "delay_s": round(config.ptu.delay_s + head.delay_s, 4),
        }
    pairs = list(zip(driven, driven[_TRAVEL_GAP:], strict=False))[::2]
    travels = [travel for (_, one), (_, other) in pairs if (travel := travel_between(one, other, lens)) is not None]
    if len(travels) < _MIN_TRAVELS:
        raise RefusedError(f"while driving, {_BARE}")
    if (mount.base_from_camera(angles)[:3, :3] @ np.median(travels, axis=0))[0] < 0:
        raise RefusedError("the robot drove away from what the camera faces; check base.motor_signs and ptu.zero_deg")
    return found | {"unit_turn_deg": _degrees(fit_unit_turn(travels, angles, mount))}


def _fit_head(swept: list[Shot], readings: FloatMatrix, lens: Lens, mount: Mount) -> HeadFit:
    pairs = zip(swept, swept[_TURN_GAP:], strict=False)
    turns = [
        Turn(start, stop, turn)
        for (start, one), (stop, other) in pairs
        if (turn := rotation_between(one, other, lens)) is not None
    ]
    if len(turns) < _MIN_TURNS:
        raise RefusedError(f"while sweeping, {_BARE}")
    head = fit_head(turns, readings, mount)
    if np.abs(head.gains - 1).max() > _MAX_GAIN_ERROR or not head.error < _MAX_FIT_ERROR or abs(head.delay_s) > 0.2:
        seen = f"{head.gains[0]:.2f} of the pan and {head.gains[1]:.2f} of the tilt"
        raise RefusedError(
            f"the images do not follow the head, showing {seen}; check ptu.ids, the lens, and that nothing is loose"
        )
    return head


def _degrees(turn: tuple[float, float, float]) -> list[float]:
    return [round(math.degrees(angle), 2) for angle in turn]


def _write(file: Path, found: dict[str, Any]) -> Path:
    """Keeps the user's comments and order, and gives the backup. No earlier backup is written over."""
    document = tomlkit.parse(read_text(file))
    document.setdefault("ptu", tomlkit.table()).update(found)
    suffixes = itertools.chain([".bak"], (f".bak{number}" for number in itertools.count(2)))
    backups = (file.with_name(file.name + suffix) for suffix in suffixes)
    backup = next(path for path in backups if not os.path.lexists(path))
    with durable.replacing(backup) as scratch:
        shutil.copy(file, scratch)
    with durable.replacing(file.resolve()) as scratch:  # a link stays a link
        scratch.write_text(tomlkit.dumps(document), "utf-8")
        shutil.copymode(file, scratch)
    return backup
