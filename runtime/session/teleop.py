"""Who drives a teach."""

import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from drivers.clock import Clock
from drivers.devices import Base, Odometry, Operator, Robot, Velocity
from drivers.errors import InputError
from drivers.hardware.catalogue import Opener
from drivers.operators import keyboard
from drivers.operators.gamepad import open_gamepad
from drivers.operators.teleop_input import TeleopInput
from runtime.config import Config
from runtime.console.pad import Pad
from runtime.core.logs import get_logger
from runtime.core.tasks import background

_log = get_logger("teach")

_CHOOSE = "choose console, keyboard, gamepad or remote"
_HELP = {
    "keyboard": keyboard.HELP,
    "gamepad": "Hold the dead-man button and drive with the stick. The finish button saves.",
    "remote": "Drive with the robot's own remote; Gazeway cannot stop it. Enter or `gazeway finish` saves.",
}


class _Watched:
    """A base that someone else drives. Even a zero from here would fight them."""

    def __init__(self, base: Base) -> None:
        self._base = base

    async def read(self) -> Odometry:
        return await self._base.read()

    async def drive(self, velocity: Velocity) -> None:
        pass


class _ScriptedRemote:
    """The simulator's operator with a remote control, which goes to the base and not through the gate."""

    def __init__(self, script: Operator, base: Base) -> None:
        self._script = script
        self._base = base

    async def read(self) -> Velocity | None:
        wish = await self._script.read()
        await self._base.drive(wish or Velocity())
        return None if wish is None else Velocity()


class TeleopSource:
    """Gives a teach its operator: a script, a keyboard, a gamepad, the console, or the robot's own remote."""

    def __init__(self, config: Config, teaching: bool, clock: Clock) -> None:
        self._kind = config.operator if teaching else None
        if self._kind == "script" and not (config.rig.is_simulated or config.rig.has_simulated_base()):
            raise InputError(f"teach.operator = script is for the simulator; {_CHOOSE}")
        if self._kind == "console" and not config.console.enabled:
            raise InputError("teach.operator = console needs --console")
        self._is_simulated = config.rig.is_simulated
        top = Velocity() if self._kind == "remote" else config.drive.top  # whose keyboard can only finish
        self._teleop_input = TeleopInput(top, config.drive.acceleration_mps2, clock)
        self.pad = Pad(self._teleop_input, clock) if self._kind == "console" else None
        # Opened, and reconnected, with the robot's own.
        self.devices: dict[str, Opener] = (
            {"gamepad": partial(open_gamepad, config.teach, self._teleop_input)} if self._kind == "gamepad" else {}
        )

    def check_terminal(self) -> None:
        if self._kind == "keyboard" and not os.isatty(0):
            raise InputError("teaching by keyboard needs a terminal; use one, or --console, or set teach.operator")

    @asynccontextmanager
    async def taking(self, robot: Robot) -> AsyncIterator[Robot]:
        if self._kind == "script" and robot.operator is None:
            raise InputError(f"the simulated base has no read_operator; add one, or {_CHOOSE} as teach.operator")
        if self._kind in (None, "script", "waypoints"):
            yield robot if self._kind == "script" else robot._replace(operator=None)
            return
        if self._kind == "remote" and self._is_simulated and robot.operator:
            yield robot._replace(operator=_ScriptedRemote(robot.operator, robot.base), base=_Watched(robot.base))
            return
        async with AsyncExitStack() as opened:
            if self._kind == "keyboard" or (self._kind == "remote" and os.isatty(0)):
                terminal = opened.enter_context(keyboard.open_keyboard())
                (await opened.enter_async_context(background())).start_soon(
                    keyboard.follow_keys, terminal, self._teleop_input
                )
            if self._kind in _HELP:
                _log.info(_HELP[self._kind])
            yield robot._replace(
                operator=self._teleop_input, base=_Watched(robot.base) if self._kind == "remote" else robot.base
            )
