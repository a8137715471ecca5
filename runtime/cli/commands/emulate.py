"""emulate."""

import os
import sys
from argparse import Namespace
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import cast, get_args

import anyio

from drivers.emulators.port import Condition
from drivers.errors import InputError, require
from runtime.cli.commands import Result
from runtime.config import load_config
from runtime.core.logs import get_logger
from runtime.core.tasks import background
from runtime.session.run import warm_up

_log = get_logger("emulate")


def emulate(args: Namespace) -> Result:
    config = load_config(args.config, args.set)
    if config.rig.is_simulated:
        raise InputError("this config names no real devices; try --config examples/paper_rig.toml")
    require("aiohttp", "rosbridge", "emulate")
    from runtime.setup.emulation import Emulation

    warm_up()
    emulation = Emulation(config, args.world, args.data_dir / "rehearsal", args.by_hand)
    conditions = "|".join(get_args(Condition))
    roles = "|".join(emulation.cables)
    usage = f"Type reset to carry the robot back to the start, quit, or {conditions} {roles}."
    _log.info(f"The emulators are running. In another terminal, use: --config {emulation.config_file}\n{usage}")

    async def main() -> None:
        async with background() as tasks:
            tasks.start_soon(emulation.run)
            async for line in typed_lines():
                match line.split():
                    case ["quit"]:
                        return
                    case ["reset"]:
                        emulation.simulation.carry_to_start()
                    case [condition, role] if condition in get_args(Condition) and role in emulation.cables:
                        emulation.cables[role].condition = cast(Condition, condition)
                    case _:
                        _log.info(usage)
            await anyio.sleep_forever()  # with no input, as in the background, it runs until it is interrupted

    anyio.run(main)
    return Result({"config": str(emulation.config_file)}, "The emulators have stopped.")


async def typed_lines() -> AsyncIterator[str]:
    pending = b""
    with suppress(OSError):  # a plain file or /dev/null cannot be waited on
        while True:
            await anyio.wait_readable(sys.stdin.fileno())
            if not (typed := os.read(sys.stdin.fileno(), 1024)):
                return
            *lines, pending = (pending + typed).split(b"\n")
            for line in lines:
                yield line.decode(errors="replace")
