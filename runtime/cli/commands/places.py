"""go, cancel, mark and look: requests about places, to a running robot."""

import math
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from runtime.cli.commands import Result
from runtime.cli.commands.control import ask
from runtime.control.client import PENDING, ask_goal

_POLL_S = 0.1


def go(args: Namespace) -> Result:
    reply = ask(args, {"command": "go", "places": args.places})
    goals = reply["goals"]
    if not args.wait:
        return Result(reply, f"Going to {', then '.join(repr(goal['place']) for goal in goals)}.")
    try:
        ended = [_wait_for(args.data_dir, Path(reply["run_folder"]), goal) for goal in goals]
    except KeyboardInterrupt:
        ask(args, {"command": "cancel", "numbers": [goal["number"] for goal in goals]})
        raise
    return Result(
        reply | {"goals": ended},
        "\n".join(map(describe_goal, ended)),
        all(each["state"] == "arrived" for each in ended),
    )


def cancel(args: Namespace) -> Result:
    reply = ask(args, {"command": "cancel", "places": args.places})
    names = ", ".join(map(repr, reply["cancelled"]))
    return Result(reply, f"No longer going to {names}." if names else "There was no such goal to cancel.")


def mark(args: Namespace) -> Result:
    reply = ask(args, {"command": "mark", "places": [args.name], "photo": args.photo, "overwrite": args.overwrite})
    return Result(reply, f"Marked {reply['marked']!r}{', with its photograph' if args.photo else ''}.")


def look(args: Namespace) -> Result:
    if len(args.angles) not in (0, 2) or not all(map(math.isfinite, args.angles)):
        raise InputError("look needs a pan and a tilt in degrees, or neither to give the head back to the view planner")
    reply = ask(args, {"command": "look", "angles_deg": args.angles or None})
    return Result(
        reply, "The head holds that aim until the robot drives." if args.angles else "The head is the planner's again."
    )


def describe_goal(goal: dict[str, Any]) -> str:
    if goal["state"] == "arrived":
        return f"Arrived at {goal['place']!r}, after {goal['driven_m']:.1f} m."
    return f"Did not get to {goal['place']!r}: {goal['reason'] or goal['state']}."


def _wait_for(data_dir: Path, run_folder: Path, goal: dict[str, Any]) -> dict[str, Any]:
    while goal["state"] in PENDING:
        time.sleep(_POLL_S)
        goal = ask_goal(data_dir, run_folder, goal["number"])
    return goal
