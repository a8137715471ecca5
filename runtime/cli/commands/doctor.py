"""doctor."""

import os
from argparse import Namespace
from pathlib import Path

import anyio

from drivers.errors import InputError
from drivers.hardware.realsense_sdk import sdk
from drivers.hardware.ros2.library import import_ros
from runtime.cli.commands import Result
from runtime.config import load_config
from runtime.control.client import claim_robot
from runtime.setup.computer_check import check_computer
from runtime.setup.doctor import Delivery, Finding, check_devices

_PATTERNS = {
    "serial ports": ("serial/by-id/*", "ttyUSB*", "ttyACM*", "ttyAMA*"),
    "webcams": ("video*",),
    "gamepads": ("input/js*",),
}


def doctor(args: Namespace) -> Result:
    config = load_config(args.config, args.set)
    present = {
        kind: [str(path) for pattern in patterns for path in sorted(Path("/dev").glob(pattern))]
        for kind, patterns in _PATTERNS.items()
    }
    findings = [
        Finding(
            "warning", path, "you may not open it", f"sudo usermod -aG {Path(path).group()} $USER, then log in again"
        )
        for paths in present.values()
        for path in paths
        if not os.access(path, os.R_OK)
    ]
    if config.rig.ros2_roles():
        import_ros()  # before pyrealsense2
    present["RealSense cameras"] = _realsenses()
    deliveries: dict[str, Delivery] = {}
    if config.rig.is_simulated:
        findings.append(Finding("ok", "robot", "this config uses the simulator", ""))
    else:
        with claim_robot(args.data_dir, config.rig.base_identity):
            of_devices, deliveries = anyio.run(check_devices, config, args.move)
        findings += of_devices
    if all(finding.level != "problem" for finding in findings):  # it may have to compile, which takes a while
        findings.append(check_computer(config, deliveries.get("camera")))

    lines = [f"{kind}: {', '.join(names) or 'none'}" for kind, names in present.items()] + [""]
    lines += [
        f"{level:8}{subject}: {text}" + (f"\n{'':8}fix: {fix}" if fix else "") for level, subject, text, fix in findings
    ]
    healthy = all(finding.level != "problem" for finding in findings)
    return Result(
        {"present": present, "findings": [finding._asdict() for finding in findings]}, "\n".join(lines), healthy
    )


def _realsenses() -> list[str]:
    try:
        rs = sdk()
        return [
            f"{each.get_info(rs.camera_info.name)} {each.get_info(rs.camera_info.serial_number)}"
            for each in rs.context().devices
        ]
    except (InputError, RuntimeError) as error:
        return [f"unknown ({error})"]
