"""worker."""

import signal
from argparse import Namespace

import anyio

from runtime.commands import Result
from runtime.config import load_config
from runtime.progress import say
from runtime.remote.worker import Worker
from runtime.session import warm_up


def worker(args: Namespace) -> Result:
    config = load_config(args.config, args.set)
    warm_up()
    if anyio.run(Worker(config.remote, config.planner, say).serve) is signal.SIGINT:
        raise KeyboardInterrupt
    return Result({"outcome": "stopped"}, "The worker has stopped.")
