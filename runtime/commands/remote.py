"""status, swap, pause, estop, resume, stop and finish: requests to the robot running on the same data directory."""

from argparse import Namespace
from pathlib import Path

from runtime.commands import Result
from runtime.control import ask_robot

_DONE = {
    "pause": "Paused.",
    "estop": "Emergency stop. It holds until resume.",
    "resume": "Resumed.",
    "stop": "Stopping.",
    "finish": "Finishing.",
}


def status(args: Namespace) -> Result:
    reply = ask_robot(args.data_dir, {"command": "status"})
    of = f" of {reply['length_m']:.1f}" if reply["length_m"] else ""
    text = (
        "{command} of {map!r}: {activity}, {distance_m:.1f}{of} m at {speed_mps:.2f} m/s\n"
        "{tracking} with {inliers} inliers; planner {planner}, pan {pan_deg:+.0f}, tilt {tilt_deg:+.0f}"
    )
    return Result(reply, text.format(of=of, **reply))


def swap(args: Namespace) -> Result:
    reply = ask_robot(args.data_dir, {"command": "swap", "planner": args.planner, "folder": str(Path.cwd())})
    return Result(reply, f"The view planner is now {reply['planner']} ({reply['swap_s']:.1f} s).")


def order(args: Namespace) -> Result:
    return Result(ask_robot(args.data_dir, {"command": args.command}), _DONE[args.command])
