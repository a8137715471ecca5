"""worker."""

import os
import signal
from argparse import Namespace

import anyio

from runtime.cli.commands import Result
from runtime.config import load_config
from runtime.hosts.worker.server import Worker
from runtime.session.run import warm_up

_STANDARD_ERROR = 2


def worker(args: Namespace) -> Result:
    config = load_config(args.config, args.set)
    warm_up()
    with os.fdopen(_STANDARD_ERROR, "wb", closefd=False) as planner_output:
        received = anyio.run(Worker(config.remote, config.planner, planner_output).serve)
    if received is signal.SIGINT:
        raise KeyboardInterrupt
    return Result({"outcome": "stopped"}, "The worker has stopped.")
