"""teach, repeat, serve, demo and localize: flags become the arguments of `gazeway`'s functions."""

from argparse import Namespace
from typing import Any

import gazeway
from drivers.errors import InputError
from maps.places import name_of
from runtime.cli.commands import Result
from runtime.cli.commands.summaries import describe_run, result_of
from runtime.config import Config, load_config, parse_assignment
from runtime.core.logs import get_logger
from runtime.session import commands
from runtime.session.request import RunRequest
from runtime.session.run import Summary

_log = get_logger("run")

_FLAGS = {
    **{name: f"run.{name}" for name in ("sensor", "method", "features", "record")},
    **{name: f"sim.{name}" for name in ("world", "seed", "fast")},
    **{name: f"drive.{name}" for name in ("reverse", "laps")},
    **{name: f"site.{name}" for name in ("start", "end", "branch", "to", "learn")},
    "planner": "planner.name",
    "waypoints": "teach.waypoints",
    "console": "console.enabled",
    "calibration": "recording.calibration",
    "start_at": "tracker.start_at_m",
    "route_length": "run.route_length_m",
}


def teach(args: Namespace) -> Result:
    options = {"overwrite": args.overwrite, "recording": args.recording, "extend": args.extend}
    return result_of(gazeway.teach(args.map, **options, **_common(args)))


def repeat(args: Namespace) -> Result:
    return result_of(gazeway.repeat(args.map, **_common(args)))


def serve(args: Namespace) -> Result:
    return result_of(commands.serve(request_of(args), args.map))


def localize(args: Namespace) -> Result:
    return result_of(gazeway.localize(args.map, args.recording, **_common(args)))


def demo(args: Namespace) -> Result:
    def announce(taught: Summary) -> None:
        _log.info(describe_run(taught).splitlines()[0])

    return result_of(commands.demo(request_of(args), args.map, args.overwrite, announce))


def request_of(args: Namespace, base: Config | None = None) -> RunRequest:
    config = load_config(args.config, flags=_settings(args), base=base)
    return RunRequest.of(args.command, config, args.data_dir, args.out)


def _common(args: Namespace) -> dict[str, Any]:
    return {"data_dir": args.data_dir, "config": args.config, "settings": _settings(args), "out": args.out}


def _settings(args: Namespace) -> dict[str, Any]:
    """A flag wins over `--set`."""
    flags = {key: value for flag, key in _FLAGS.items() if (value := getattr(args, flag, None)) is not None}
    for key in flags.keys() & {"site.start", "site.end", "site.branch"}:
        name_of(flags[key])  # an empty one would pass for none
    if getattr(args, "recording", None) is None:
        if "recording.calibration" in flags:
            raise InputError("--calibration is for a recording; give one with --from")
    elif flags.keys() & {"run.record", "console.enabled", "teach.waypoints"}:
        raise InputError("--record, --console and --waypoints are for a robot that drives, not for --from")
    return dict(map(parse_assignment, args.set)) | flags
