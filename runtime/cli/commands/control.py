"""status, swap, locate, pause, estop, resume, stop and finish: requests to a running robot."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from runtime.cli.arguments import DEFAULT_DATA_DIR
from runtime.cli.commands import Result
from runtime.control.client import RefusedError, ask_robot, find_robot
from runtime.core.logs import get_logger

_log = get_logger("control")

_DONE = {
    "pause": "Paused.",
    "estop": "Emergency stop. It holds until resume.",
    "resume": "Resumed.",
    "stop": "Stopping.",
    "finish": "Finishing.",
}
_DONE_WITHOUT_BASE = {
    "pause": "The teach is paused",
    "estop": "only the head is held, until resume",
    "stop": "The teach is ending",
}


def status(args: Namespace) -> Result:
    reply = ask(args, {"command": "status"})
    of = f" of {reply['length_m']:.1f}" if reply["length_m"] else ""
    motion = "{activity}, {distance_m:.1f}{of} m at {speed_mps:.2f} m/s"
    head = "pan {pan_deg:+.0f}, tilt {tilt_deg:+.0f}"
    if reply["command"] == "calibrate":
        text = f"{{command}}: {motion}\n{head}"
    else:
        pose = "{tracking} with {inliers} inliers, to {uncertainty_m:.2f} m"
        text = f"{{command}} of {{map!r}}: {motion}\n{pose}; planner {{planner}}, {head}"
    lines = [text.format(of=of, **reply)]
    if goals := reply.get("goals"):
        lines.append(f"going to {', then '.join(repr(goal['place']) for goal in goals)}")
    return Result(reply, "\n".join(lines))


def swap(args: Namespace) -> Result:
    reply = ask(args, {"command": "swap", "planner": args.planner, "folder": str(Path.cwd())})
    return Result(reply, f"The view planner is now {reply['planner']} ({reply['swap_s']:.1f} s).")


def locate(args: Namespace) -> Result:
    if isinstance(args.where, str):
        reply = ask(args, {"command": "locate", "places": [args.where]})
        return Result(reply, f"It will look for {args.where!r}, and drive on once it sees that it is there.")
    reply = ask(args, {"command": "locate", "distance_m": args.where})
    return Result(reply, f"It will look for its place {args.where:g} m along the route, and drive on once it sees it.")


def order(args: Namespace) -> Result:
    reply = ask(args, {"command": args.command})
    if "warning" not in reply:
        return Result(reply, _DONE[args.command])
    text = f"{_DONE_WITHOUT_BASE[args.command]}, but {reply['warning']}"
    if args.command == "estop":
        raise RefusedError(text)
    return Result(reply, f"{text}.")


def ask(args: Namespace, request: dict[str, Any]) -> dict[str, Any]:
    """Settles `args.data_dir`, so that a second request goes to the same robot."""
    was_named = args.data_dir is not None
    args.data_dir = args.data_dir or find_robot(DEFAULT_DATA_DIR)
    reply = ask_robot(args.data_dir, request)
    if not was_named and args.data_dir != DEFAULT_DATA_DIR:
        _log.info("This is the robot on %s.", args.data_dir)
    return reply
